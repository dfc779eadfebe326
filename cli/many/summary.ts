/** The report on many secrets: what became of each, each cause once, and one verdict. */
import { isoTime } from '../../lambda/for-command';
import { inOneLine } from '../errors';
import { causeLines } from '../health/causes';
import { conclusion } from '../health/report';
import type { Line, Report } from '../terminal/terminal';
import type { Start } from './resume';
import type { Selection } from './select';
import type { Outcome } from './work-through';

export interface Summary extends Pick<Selection, 'unusable' | 'skipped'> {
  readonly outcomes: readonly Outcome[];
  /** Set if it is no failure that every secret was skipped. */
  readonly mayDoNothing?: boolean;
  /** The command to end with if anything is left to do. */
  readonly rest?: Start;
}

export interface Counts {
  /** Those that are `unknown` are among them. */
  readonly failed: number;
  readonly unknown: number;
  /** All but those that were skipped. */
  readonly total: number;
}

/** `more` stands between the causes and the verdict. */
export function summarize(
  { outcomes, unusable, skipped, mayDoNothing = false, rest }: Summary,
  verdictOn: (counts: Counts) => string,
  more: readonly Line[] = [],
): Report {
  const total = outcomes.length + unusable.length;
  const done = outcomes.filter(({ ok }) => ok).length;
  const ok = done === total && (total > 0 || mayDoNothing);
  const unknown = outcomes.filter(({ result }) => result === 'unknown').length;
  const verdict = verdictOn({ failed: total - done, unknown, total });
  const results = namesBy(outcomes.map(({ deployment: { name }, result }) => [result, name]));
  return {
    ok,
    data: {
      secrets: outcomes.map(({ deployment: { name, arn }, ok, result, troubles: [first], data }) => {
        return {
          ok,
          name,
          arn,
          result: result.toLowerCase(),
          ...data,
          error: !ok && first ? inOneLine(first) : undefined,
        };
      }),
      errors: unusable.map(({ name, trouble }) => ({ name, error: inOneLine(trouble) })),
      skipped,
      startedAt: isoTime(rest?.since),
    },
    lines: [
      ...results.map(([result, names]) => ({
        label: result.replace(/^./, (first) => first.toUpperCase()),
        text: names,
      })),
      ...skippedRows(skipped),
      ...causeLines(outcomes),
      ...unusable.flatMap(({ name, trouble: { problem, nextStep } }): Line[] => [
        '',
        { label: 'Problem', text: problem, tone: 'bad' },
        { label: 'For', text: name },
        ...(nextStep ? [{ nextStep, secret: name, underRow: true }] : []),
      ]),
      ...more,
      ...conclusion(ok, skipped.length > 0 ? `${verdict} Skipped: ${skipped.length}.` : verdict),
      ...(rest && done < total ? [resumeLine(rest)] : []),
    ],
  };
}

export function resumeLine({ command, secret }: Start): Line {
  return { nextStep: `After the steps above, run ${command}. It skips what is done.`, secret };
}

export function skippedRows(skipped: Selection['skipped']): Line[] {
  return namesBy(skipped.map(({ name, why }) => [why, name])).map(([why, names]) => ({
    label: 'Skipped',
    text: `${names}: ${why}`,
    tone: 'warning',
  }));
}

/** Each text once, with the list of the names that have it. */
export function namesBy(pairs: readonly (readonly [text: string, name: string])[]): [string, string][] {
  const lists = new Map<string, string>();
  for (const [text, name] of pairs) lists.set(text, lists.has(text) ? `${lists.get(text)}, ${name}` : name);
  return [...lists];
}
