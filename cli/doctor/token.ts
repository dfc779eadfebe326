import type { Health } from '../../lambda/for-command';
import { currentToken } from '../health/report';
import { shortTime } from '../terminal/terminal';
import type { Finding } from './finding';

/** What the secret holds. What is wrong with it is among the function's blockers. */
export function tokenFindings(health: Health): Finding[] {
  if (health.token !== 'live') return [];
  const expiry = health.expiresAt ? shortTime(health.expiresAt) : 'unknown';
  return [{ level: 'ok', text: `Token ${currentToken(health)} is live; its expiry is ${expiry}.` }];
}
