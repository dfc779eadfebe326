import type { Fleet } from '../fleet/fleet';
import type { Line } from '../terminal/terminal';
import { conclusion } from './report';

export const NOT_KNOWN = 'Not known';

/** How a report on all of the region's secrets ends: those that were skipped, and how many are in each state. */
export function fleetConclusion(
  asked: readonly string[],
  good: string,
  skipped: Fleet['skipped'],
): { ok: boolean; lines: Line[] } {
  // Expired credentials or a throttle may have hidden any secret.
  const states = [...asked, ...skipped.filter(({ cure }) => cure).map(() => NOT_KNOWN)];
  const total = states.length;
  const bad = new Set(states.filter((state) => state !== good).sort());
  const count = (state: string): string => `${state}: ${states.filter((each) => each === state).length} of ${total}.`;
  // A secret whose function cannot be read is most likely someone else's, unless there are no others.
  const ok = bad.size === 0 && (total > 0 || skipped.length === 0);
  const none = 'No secret in this region is known to use enkryptify-rotator.';
  const end =
    total === 0
      ? conclusion(ok, none, 'If you expected one, check --region and --profile.')
      : conclusion(ok, (ok ? [good] : [...bad]).map(count).join(' '));
  return { ok, lines: [...skippedLines(skipped), ...end] };
}

/** A role with rights to only some functions is refused the others in the same words, but for each one's ARN. */
function skippedLines(skipped: Fleet['skipped']): Line[] {
  const groups = new Map<string, Fleet['skipped']>();
  for (const secret of skipped) {
    const reason = secret.error.replace(/arn:\S+:function:[\w-]+/g, '');
    groups.set(reason, [...(groups.get(reason) ?? []), secret]);
  }
  return [...groups.values()].flatMap(([first, ...others]) => {
    const likewise = others.length > 0 ? ` Skipped likewise: ${others.map(({ name }) => name).join(', ')}.` : '';
    return ['', { label: 'Note', text: `${first?.name} was skipped. ${first?.error}${likewise}` }];
  });
}
