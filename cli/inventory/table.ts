import { DAY, HOUR, isoTime, isScope, type ListedToken, MINUTE, SCOPE_LISTS } from '../../lambda/for-command';
import type { Line } from '../terminal/terminal';
import type { ListedHolder } from './holders';
import { shownPrefix } from './prefix';

export function tokenTable(
  tokens: readonly ListedToken[],
  holders: ReadonlyMap<string, ListedHolder>,
  gaps: readonly string[],
  now: number,
): Line {
  const rows = tokens.map(({ id, name, prefix, permission, scope, type, expiresAt, lastUsedAt }) => [
    name,
    shownPrefix({ prefix }),
    `${permission}, ${briefScope(scope)}`,
    isoTime(expiresAt)?.slice(0, 10) ?? '',
    lastUsedAt ? ago(now - lastUsedAt) : '-',
    holderCell(holders.get(id)) ?? (type === 'cli' ? 'a login' : gaps.length > 0 ? 'none known' : 'none'),
  ]);
  return { table: [['NAME', 'PREFIX', 'RIGHTS', 'EXPIRES', 'USED', 'SECRET'], ...rows] };
}

function holderCell(holder: ListedHolder | undefined): string | undefined {
  if (!holder) return undefined;
  const isOff = holder.rotationIsOff && holder.role !== 'retired';
  const notes = [...(holder.role === 'in use' ? [] : [holder.role]), ...(isOff ? ['off'] : [])];
  return `${holder.secret ?? 'none'}${notes.length > 0 ? ` (${notes.join(', ')})` : ''}`;
}

/** The ids would not fit. --json has them. */
function briefScope(scope: unknown): string {
  if (!isScope(scope)) return '?';
  if (scope.all) return 'all';
  const nouns = { teams: 'team', projects: 'project', environments: 'env' };
  const counts = SCOPE_LISTS.flatMap((list) => {
    const { length } = scope[list];
    return length > 0 ? [`${length} ${nouns[list]}${length > 1 ? 's' : ''}`] : [];
  });
  return counts.join(', ') || 'nothing';
}

function ago(ms: number): string {
  const [size, unit] = ms >= 2 * DAY ? [DAY, 'd'] : ms >= 2 * HOUR ? [HOUR, 'h'] : [MINUTE, 'm'];
  return `${Math.max(0, Math.floor(ms / size))}${unit} ago`;
}
