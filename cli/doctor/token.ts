import { type Health, showToken } from '../../lambda/for-command';
import { currentToken, showRights, unreadableNote } from '../health/report';
import { shortTime } from '../terminal/terminal';
import type { Finding } from './finding';

/** What the secret holds, and which other tokens give the same access. What is wrong is among the function's blockers. */
export function tokenFindings(health: Health): Finding[] {
  const findings: Finding[] = [];
  if (health.token === 'live') {
    const rights = health.permission ? ` Its rights are ${showRights(health)}.` : '';
    findings.push({ level: 'ok', text: `Token ${currentToken(health)} is live; ${expiry(health)}.${rights}` });
  }
  for (const [what, other] of [
    ['twin', health.twin],
    ['standby token', health.standby],
    ['pending token', health.newToken],
  ] as const) {
    if (!other) continue;
    // Whoever revoked the token to cut off access must learn of the others.
    const level = health.token === 'dead' ? 'warn' : 'ok';
    findings.push({ level, text: `The ${what} ${showToken(other)} may give the same access; ${expiry(other)}.` });
  }
  if (health.unreadableVersions)
    findings.push({ level: 'not checked', text: unreadableNote(health.unreadableVersions) });
  return findings;
}

function expiry({ expiresAt }: { readonly expiresAt?: string }): string {
  return `its expiry is ${expiresAt ? shortTime(expiresAt) : 'unknown'}`;
}
