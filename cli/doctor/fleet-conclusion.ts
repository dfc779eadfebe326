import type { Fleet } from '../fleet/fleet';
import { conclusion } from '../health/report';
import type { Line } from '../terminal/terminal';

/** How a report on all of the region's secrets ends: those that were skipped, and the count. */
export function fleetConclusion(
  total: number,
  troubled: number,
  skipped: Fleet['skipped'],
  verdicts: { readonly good: string; readonly bad: string },
): { ok: boolean; lines: Line[] } {
  // A secret whose function cannot be read is most likely someone else's, unless there are no others.
  const ok = troubled === 0 && (total > 0 || skipped.length === 0);
  const notes = skipped.flatMap(({ name, error }) => ['', { label: 'Note', text: `${name} was skipped. ${error}` }]);
  const none = 'No secret in this region is known to use enkryptify-rotator.';
  const end =
    total === 0
      ? conclusion(ok, none, 'If you expected one, check --region and --profile.')
      : conclusion(ok, `${ok ? verdicts.good : verdicts.bad}: ${ok ? total : troubled} of ${total}.`);
  return { ok, lines: [...notes, ...end] };
}
