import { type Health, showScope, showToken, type Trouble } from '../../lambda/for-command';
import { addressWarning } from '../aws/address';
import type { Deployment } from '../aws/deployment';
import { inOneLine } from '../errors';
import { type Line, shortTime } from '../terminal/terminal';
import { noteLines } from './causes';

/** The state of one secret, as rows. */
export function healthRows(name: string, health: Health): Line[] {
  const { token, rotation, lastRotatedAt, nextRotationAt, expiresAt, changeWaiting, unreadableVersions } = health;
  const dates = [
    ...(lastRotatedAt ? [`last ${shortTime(lastRotatedAt)}`] : []),
    ...(nextRotationAt ? [`next ${shortTime(nextRotationAt)}`] : []),
  ];
  return [
    { label: 'Secret', text: name },
    { label: 'Token', text: [token, currentToken(health)].filter(Boolean).join(': ') },
    ...rightsRows(health),
    ...(changeWaiting ? [{ label: 'Waiting', text: changeWaiting, tone: 'warning' as const }] : []),
    ...(expiresAt ? [{ label: 'Expires', text: shortTime(expiresAt) }] : []),
    ...otherTokenRows('Twin', health.twin),
    ...otherTokenRows('Standby', health.standby),
    ...otherTokenRows('Pending', health.newToken),
    { label: 'Rotation', text: [health.retired ? 'off (retired)' : rotation, ...dates].join(', ') },
    ...(unreadableVersions?.length ? [{ label: 'Note', text: unreadableNote(unreadableVersions) }] : []),
  ];
}

type Rights = Pick<Health, 'permission' | 'scope'>;

/** None where the token list does not show the token, or the function is of an earlier release. */
export function rightsRows(rights: Rights): Line[] {
  return rights.permission ? [{ label: 'Rights', text: showRights(rights) }] : [];
}

export function showRights({ permission, scope }: Rights): string {
  return `${permission}, scope ${showScope(scope)}`;
}

function otherTokenRows(label: string, other: Health['twin']): Line[] {
  if (!other) return [];
  return [{ label, text: showToken(other) + (other.expiresAt ? `, expires ${shortTime(other.expiresAt)}` : '') }];
}

/** A note and not a trouble, since nobody can fix those versions and no rotation needs them. */
export function unreadableNote(versionIds: readonly string[]): string {
  return (
    'Earlier versions that cannot be read, as after a change of KMS key, were not searched for live tokens: ' +
    `${versionIds.join(', ')}.`
  );
}

export function currentToken({ prefix, tokenName, tokenId }: Health): string {
  return prefix ? showToken({ prefix, name: tokenName, id: tokenId }) : '';
}

export function resourceRows({ resources, apiUrl }: Deployment): Line[] {
  const { strategy, functionName, logGroup, journal } = resources;
  const address = addressWarning(apiUrl);
  return [
    { label: 'Strategy', text: strategy },
    { label: 'Function', text: functionName },
    { label: 'Log group', text: logGroup },
    { label: 'Journal', text: nameOf(journal) },
    ...(address ? [{ ...ADDRESS_ROW, text: address }] : []),
  ];
}

export function settingRows({ arn, settings }: Deployment, health?: Health): Line[] {
  const { workspace = 'not set', manager, schedule = 'not known' } = settings;
  // Only its ARN tells where a manager in another region or account is.
  const isNearby = manager?.startsWith(arn.slice(0, arn.indexOf(':secret:')));
  return [
    { label: 'Schedule', text: schedule },
    { label: 'Workspace', text: workspace },
    { label: 'Manager', text: manager && isNearby ? nameOf(manager) : (manager ?? 'none') },
    { label: 'Release', text: health ? releaseOf(health) : 'not known' },
  ];
}

export function releaseOf({ version }: Health): string {
  return version ?? 'older than 0.5.0';
}

/** A secret's name is shorter than its ARN, and is what the console searches by. */
function nameOf(secretArn: string): string {
  return secretArn.replace(/^arn:.*?:secret:(.*)-[A-Za-z0-9]{6}$/, '$1');
}

const ADDRESS_ROW = { label: 'Address', tone: 'warning' } as const;

/** Each API address other than Enkryptify's, once, with the secrets whose tokens are sent to it. */
export function addressLines(all: readonly { readonly deployment: Deployment }[]): Line[] {
  return noteLines(all, ADDRESS_ROW, ({ deployment }) => addressWarning(deployment.apiUrl));
}

/** Each trouble, then whatever more the function said about them. */
export function problemRows(troubles: readonly Trouble[], health?: Health): Line[] {
  return [
    ...troubles.map(({ problem }) => ({ label: 'Problem', text: problem, tone: 'bad' as const })),
    ...detailsBeyond(troubles, health).map((text) => ({ label: 'Detail', text })),
  ];
}

/** What the function said that the troubles do not already say. */
export function detailsBeyond(troubles: readonly Trouble[], health?: Health): string[] {
  // `withManagerFirst` may have replaced the blocker, whose advice must not come back as a detail.
  const said = health?.blocker ? [...troubles, health.blocker] : troubles;
  return [...new Set([health?.failure?.problem ?? '', ...(health?.problems ?? [])])].filter(
    (text) => text !== '' && !said.some((trouble) => inOneLine(trouble).includes(text)),
  );
}

/** How a report ends: the verdict, and the way out of the first trouble if there is one. */
export function conclusion(ok: boolean, verdict: string, nextStep?: string): Line[] {
  return ['', { verdict, tone: !ok ? 'bad' : nextStep ? 'warning' : 'good' }, ...(nextStep ? [{ nextStep }] : [])];
}
