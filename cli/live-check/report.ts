import type { Trouble } from '../../lambda/for-command';
import { inOneLine } from '../errors';
import type { Line, Report } from '../terminal/terminal';
import type { Finding } from './observe';

/** `leftOver` tells of throwaway tokens that could not be revoked. */
export function reportOf(findings: readonly Finding[], leftOver?: Trouble): Report {
  const vital = findings.filter(({ couldCostToken }) => couldCostToken);
  const disproved = vital.find(({ result }) => result === 'false');
  const isSafe = vital.every(({ result }) => result === 'true');
  const closing: Line[] = disproved
    ? [{ verdict: 'A token dies with the token that created it, which could cost you a token.', tone: 'bad' }]
    : isSafe
      ? [{ verdict: 'A token outlives the token that created it.', tone: 'good' }]
      : [
          { verdict: 'Whether a token outlives the token that created it is still not known.', tone: 'bad' },
          { nextStep: 'Remove the cause that the first rows give, and run this again.' },
        ];
  return {
    ok: isSafe && !leftOver,
    data: { assumptions: findings, leftOver: leftOver && inOneLine(leftOver) },
    lines: [
      ...findings.flatMap(rowsOf),
      '',
      leftOver ? `Warning: ${inOneLine(leftOver)}` : 'The throwaway tokens are revoked, and yours is unchanged.',
      ...closing,
    ],
  };
}

function rowsOf({ result, text, couldCostToken, advice, reason }: Finding): Line[] {
  const tone = result === 'true' ? 'good' : couldCostToken ? 'bad' : 'warning';
  const note = advice ?? reason;
  return [{ label: result, text: `${text}.`, tone }, ...(note ? [{ label: '', text: note }] : [])];
}
