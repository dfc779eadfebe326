/** How `doctor`'s findings are printed, for one secret and for all. */
import { causeLines, managersFirst } from '../health/causes';
import { addressLines, conclusion, resourceRows } from '../health/report';
import type { Line } from '../terminal/terminal';
import type { Checkup } from './checkup';
import type { Finding } from './finding';

const TONES = { FAIL: 'bad', warn: 'warning', 'not checked': undefined, ok: 'good' } as const;

export function dataOf({ deployment: { name, arn, resources, apiUrl }, findings, diagnosis }: Checkup): object {
  const published = findings.map(({ level, text, nextStep = '', remedy, section }) => ({
    level,
    text: `${text} ${nextStep}`.trim(),
    remedy,
    section,
  }));
  return { name, arn, ...resources, apiUrl, findings: published, ...diagnosis };
}

/** What people are shown. The JSON always has every finding. */
export function shown(checkup: Checkup, verbose = false): Checkup {
  return { ...checkup, findings: checkup.findings.filter(({ isVerbose }) => verbose || !isVerbose) };
}

export function linesOfOne({ deployment, findings, state }: Checkup): Line[] {
  const { name } = deployment;
  const warnings = withLevel(findings, 'warn');
  const notChecked = withLevel(findings, 'not checked');
  const caveats = [
    warnings.length > 0 ? ` Warnings: ${warnings.length}.` : '',
    notChecked.length > 0 ? ` Checks that could not be made: ${notChecked.length}.` : '',
  ];
  const { verdict, first } = {
    ready: {
      verdict: `The next rotation should succeed.${caveats.join('')}`,
      first: [...warnings, ...notChecked].find(({ nextStep }) => nextStep),
    },
    'NOT ready': {
      verdict: `${name} is NOT ready for its next rotation.`,
      first: findings.find(({ code }) => code === 'retired') ?? withLevel(findings, 'FAIL')[0],
    },
    'not known': { verdict: 'Whether the next rotation would succeed is not known.', first: findings[0] },
  }[state];

  // The next step of the first finding comes at the end. Each of the others stands under its finding.
  const rows = findings.flatMap((finding): Line[] => [
    rowOf(finding),
    ...(finding.nextStep && finding !== first ? [{ nextStep: finding.nextStep, underRow: true }] : []),
  ]);
  const end = conclusion(state === 'ready', verdict, first?.nextStep);
  return [{ label: 'Secret', text: name }, ...resourceRows(deployment), '', ...rows, ...end];
}

/** A table, then all that is not in order, worst first. A finding that several secrets share is printed once. */
export function linesOfAll(checkups: readonly Checkup[]): Line[] {
  const rows = managersFirst(checkups).map(({ deployment, state, findings }) => [
    deployment.name,
    state,
    String(withLevel(findings, 'warn').length),
    String(withLevel(findings, 'not checked').length),
  ]);
  const causesAt = (level: Finding['level']): Line[] =>
    causeLines(
      checkups.map(({ deployment, findings }) => ({
        deployment,
        troubles: withLevel(findings, level).map(({ text, nextStep = '', ...rest }) => ({
          ...rest,
          problem: text,
          nextStep,
        })),
      })),
      { label: level, tone: TONES[level] },
    );
  return [
    { table: [['SECRET', 'NEXT ROTATION', 'WARNINGS', 'NOT CHECKED'], ...rows] },
    ...(['FAIL', 'warn', 'not checked'] as const).flatMap(causesAt),
    ...addressLines(checkups),
  ];
}

function withLevel(findings: readonly Finding[], level: Finding['level']): Finding[] {
  return findings.filter((finding) => finding.level === level);
}

function rowOf({ level, text }: Finding): Line {
  return { label: level, text, tone: TONES[level] };
}
