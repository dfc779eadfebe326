import type { Diagnosis } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import type { Asked } from '../fleet/fleet';
import { alarmFindings } from './alarms';
import { checkRuleFindings } from './check-rule';
import type { Finding } from './finding';
import { invokePermissionFindings } from './invoke-permission';
import { replicaFindings } from './replicas';
import { rotationFindings } from './rotation';
import { trailFindings } from './trail';

/** All that `doctor` found out about one secret. */
export interface Checkup {
  readonly deployment: Deployment;
  readonly diagnosis?: Diagnosis;
  readonly findings: readonly Finding[];
  /** For the next rotation. */
  readonly state: 'ready' | 'NOT ready' | 'not known';
}

/** The checks that are made from here, with the operator's role. It never throws. */
export async function checkSurroundings(context: Context, deployment: Deployment): Promise<Finding[]> {
  const checks = [
    invokePermissionFindings,
    timeoutFindings,
    replicaFindings,
    checkRuleFindings,
    alarmFindings,
    trailFindings,
  ];
  return (await Promise.all(checks.map((check) => check(context, deployment)))).flat();
}

export function checkupOf(asked: Asked<Diagnosis>, others: readonly Finding[]): Checkup {
  const { deployment, answer: diagnosis } = asked;
  const findings = [...rotationFindings(asked), ...others];
  // Passing is a promise about the next rotation, which cannot be made without the function's answer.
  const state = findings.some(({ level }) => level === 'FAIL') ? 'NOT ready' : diagnosis ? 'ready' : 'not known';
  return { deployment, diagnosis, findings, state };
}

async function timeoutFindings(_context: Context, { fn: { timeoutSeconds = 120 } }: Deployment): Promise<Finding[]> {
  if (timeoutSeconds >= 120) return [];
  const text = `The function's time-out is ${timeoutSeconds} s.`;
  return [{ level: 'warn', text, nextStep: 'Raise it to 120 s.', remedy: 'deploy' }];
}
