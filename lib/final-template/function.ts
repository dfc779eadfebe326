import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { IConstruct } from 'constructs';
import { LEAST_TIME_MS, SECOND } from '../../lambda/clock';
import { ROTATION_ACTIONS, TIMEOUT_SECONDS } from '../rotation-function';
import { mayAllow } from './policy';
import { constructsAround, type FinalResource, fieldsOf, finalOf, listOf, refersTo, resourcesAmong } from './read';
import { error, type Finding, warning } from './validation';

export function* functionFindings({ Properties }: FinalResource): Iterable<Finding> {
  const { Timeout = 3, MemorySize = 128, ReservedConcurrentExecutions, Runtime } = Properties;
  const seconds = Number(Timeout);
  const timeout = (risk: string): string =>
    `The function's timeout is ${seconds} s, so ${risk}. Leave it at ${TIMEOUT_SECONDS} s.`;
  if (seconds * SECOND <= LEAST_TIME_MS) {
    yield error(timeout('it never has time to store a new token, and rotates none'));
  } else if (seconds < TIMEOUT_SECONDS) {
    yield warning('functionTimeout', timeout('a slow reply can stop it in the middle of a rotation'));
  } else if (seconds > TIMEOUT_SECONDS) {
    yield warning('functionTimeout', timeout('recovery waits that long after a crash, maybe with no working token'));
  }
  if (Number(ReservedConcurrentExecutions) < 10) {
    const risk = 'With less than 10, Lambda may throttle its rotations, and with 0 it never runs';
    yield warning(
      'functionConcurrency',
      `The function's reserved concurrency is ${ReservedConcurrentExecutions}. ${risk}.`,
    );
  }
  if (Number(MemorySize) < 256) {
    const risk = 'It may run out while it reads a long list of tokens. Give it at least 256 MB';
    yield warning('functionMemory', `The function has ${MemorySize} MB of memory. ${risk}.`);
  }
  if (typeof Runtime === 'string' && !(Number(/^nodejs(\d+)/.exec(Runtime)?.[1]) >= 20)) {
    yield warning('functionRuntime', `The function's runtime is ${Runtime}, and its code needs Node 20 or later.`);
  }
}

/** The function reports its metrics as log lines, so a log setting can silence the alarms. */
export function* logFindings({ Properties }: FinalResource, logGroup: IConstruct): Iterable<Finding> {
  const lost = (cause: string, cure: string): Finding =>
    warning('metricsLost', `${cause}, so the metrics in its log never reach the alarms. ${cure}.`);
  const level = String(fieldsOf(Properties.LoggingConfig).ApplicationLogLevel);
  if (['WARN', 'ERROR', 'FATAL'].includes(level)) yield lost(`The function's log level is ${level}`, 'Use INFO');
  const logClass = finalOf(logGroup)?.Properties.LogGroupClass;
  if (typeof logClass === 'string' && logClass !== 'STANDARD') {
    yield lost(`The function's log group has the class ${logClass}`, 'Use STANDARD');
  }
}

/** `report` and `audit` see only as far back as the log is kept. */
export function* logRetentionFindings(logGroup: ILogGroup, intendedDays: number): Iterable<Finding> {
  const final = finalOf(logGroup);
  if (!final) return;
  const setLater = resourcesAmong(constructsAround(logGroup), 'Custom::LogRetention').filter((it) =>
    refersTo(it, it.Properties.LogGroupName, logGroup, final.construct.ref),
  );
  for (const { Properties } of [final, ...setLater]) {
    if (!(Number(Properties.RetentionInDays) < intendedDays)) continue;
    yield warning(
      'logRetention',
      `Other code keeps the function's log for only ${Properties.RetentionInDays} days, so report and audit will see ` +
        `no further back. Leave ${logGroup.node.path} out of that code, or set logRetention if you mean it.`,
    );
  }
}

/** Warns of actions that the role lacks. A permissions boundary from outside this app is left to `doctor`. */
export function* roleFindings(fn: FinalResource, role: IRole): Iterable<Finding> {
  const final = finalOf(role);
  if (!final) return;
  const { PermissionsBoundary, ManagedPolicyArns, Policies } = final.Properties;
  const own = resourcesAmong(role.node.findAll(), 'AWS::IAM::Policy', 'AWS::IAM::ManagedPolicy');
  const boundaries = resourcesAmong(
    PermissionsBoundary ? constructsAround(role) : [],
    'AWS::IAM::ManagedPolicy',
  ).filter(({ construct }) => refersTo(final, PermissionsBoundary, construct, construct.ref));
  const documentsOf = (policies: unknown[]): unknown[] => policies.map((policy) => fieldsOf(policy).PolicyDocument);
  const granted = documentsOf([...own.map(({ Properties }) => Properties), ...listOf(Policies)]);
  const limit = documentsOf(boundaries.map(({ Properties }) => Properties));

  const needed = [
    ...ROTATION_ACTIONS.map((action) => `secretsmanager:${action}`),
    'logs:PutLogEvents',
    ...(fn.Properties.VpcConfig ? ['ec2:CreateNetworkInterface'] : []),
  ];
  // An attached managed policy may grant what the role's own do not.
  const lacking = ManagedPolicyArns ? [] : needed.filter((action) => !mayAllow(granted, action));
  const barred = limit.length === 0 ? [] : needed.filter((action) => !mayAllow(limit, action));
  for (const [what, actions] of [
    ['policy', lacking],
    ['permissions boundary', barred],
  ] as const) {
    if (actions.length === 0) continue;
    yield warning(
      'rolePermissions',
      `The function needs ${actions.join(', ')}, which its role's ${what} does not allow.`,
    );
  }
}
