import { Group } from 'aws-cdk-lib/aws-iam';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { describe, expect, test, vi } from 'vitest';
import { logGroupOf } from '../../sandbox/logs';
import { ALARM_TOPIC } from '../../sandbox/monitoring';
import { exits, setUpCommand } from '../support/command';
import { tokenOf } from '../support/scene';
import { arnOf, constructWith, ENV, resourcesOf } from '../support/template';
import { roleArn, verdict } from './iam';
import { haveInstalled } from './tools';

vi.stubEnv('CDK_VALIDATION', 'false');

const logArn = (group) => arnOf('logs', `log-group:${group}:*`);

/**
 * A token with a manager in a sandbox, both of them rotated, and a person who has one grant on the token. The sandbox
 * denies that person what the simulator does not allow. It cannot ask the simulator in the middle of a call, so it
 * denies by `isDenied`, and `checkCalls` then shows that the two agreed on every call.
 */
async function personWith(grant, isDenied) {
  const scene = await setUpCommand();
  const { box, deployment: manager, tokens } = scene;
  const variables = { MANAGER_SECRET_ARN: manager.secret.arn, ENKRYPTIFY_TOKEN_NAME: 'web' };
  const web = box.deploy('web', tokens.create({ name: 'web' }).value, variables);
  await box.rotate(web);
  await web.fn.invoke({ action: 'check' });

  const { stack, rotation } = constructWith(
    (scope) => ({
      secret: Secret.fromSecretCompleteArn(scope, 'Web', web.secret.arn),
      managerSecret: Secret.fromSecretCompleteArn(scope, 'Manager', manager.secret.arn),
      tokenName: 'web',
    }),
    { env: ENV },
  );
  rotation[grant](new Group(stack, 'People'));
  const idOf = (id) => stack.getLogicalId(rotation.node.findChild(id).node.defaultChild);
  const policies = resourcesOf(stack, 'AWS::IAM::Policy', {
    [`${idOf('Function')}.Arn`]: web.functionArn,
    [`${idOf('Logs')}.Arn`]: logArn(logGroupOf(web.functionArn)),
    [`${idOf('Check')}.Arn`]: arnOf('events', 'rule/web-check'),
    [idOf('AlarmTopic')]: ALARM_TOPIC,
    [idOf('Journal')]: web.journal.arn,
  });
  const person = { arn: roleArn('person'), policy: policies.find(({ Groups }) => Groups).PolicyDocument };
  const may = async (action, arn) => {
    const result = await verdict(person, action, arn);
    expect(result, action).toMatch(/^(Allowed|ImplicitlyDenied)$/);
    return result === 'Allowed';
  };

  const arnIn = ({ service, name, resource, input }) => {
    if (service === 'logs') return logArn(resource);
    if (name === 'DescribeRule') return arnOf('events', `rule/${input.Name}`);
    if (name === 'GetTrailStatus') return input.Name;
    return input.SecretId ? box.secrets.find(resource).arn : resource;
  };
  const others = [
    manager.secret.arn,
    manager.journal.arn,
    manager.functionArn,
    logArn(logGroupOf(manager.functionArn)),
  ];
  const calls = new Map();
  const denial = box.permissions.denial.bind(box.permissions);
  box.permissions.denial = (request) => {
    if (request.caller !== 'operator') return denial(request);
    const [action, arn] = [`${request.service}:${request.name}`, arnIn(request)];
    const allowed = !others.includes(arn) && arn !== web.journal.arn && !isDenied(action);
    calls.set(`${action} ${arn}`, allowed);
    if (!allowed) box.permissions.deny('operator', action, request.resource);
    return denial(request);
  };

  return {
    ...scene,
    web,
    async succeeds(line, input) {
      const { code, all } = await scene.cli(line, input);
      expect(code, `${line}\n${all}`).toBe(0);
      return all;
    },
    /** The policy decides each call as the sandbox did, and has no action that no command used. */
    async checkCalls() {
      for (const [call, allowed] of calls) expect(await may(...call.split(' ')), call).toBe(allowed);
      const used = [...calls].flatMap(([call, allowed]) => (allowed ? call.split(' ')[0] : []));
      expect(new Set(person.policy.Statement.flatMap(({ Action }) => Action))).toEqual(new Set(used));
    },
    /** Of all that could read a token, change one or hide the evidence, what the policy allows. */
    async powers() {
      const onSecret =
        'GetSecretValue PutSecretValue UpdateSecret UpdateSecretVersionStage RotateSecret CancelRotateSecret DeleteSecret PutResourcePolicy ReplicateSecretToRegions';
      const onFunction = 'InvokeFunction UpdateFunctionCode UpdateFunctionConfiguration AddPermission DeleteFunction';
      const secrets = {
        secret: web.secret.arn,
        journal: web.journal.arn,
        manager: manager.secret.arn,
        "manager's journal": manager.journal.arn,
      };
      const targets = [
        ...Object.entries(secrets).map(([name, arn]) => [name, arn, 'secretsmanager', onSecret]),
        ['function', web.functionArn, 'lambda', onFunction],
        ["manager's function", manager.functionArn, 'lambda', onFunction],
        ['log', logArn(logGroupOf(web.functionArn)), 'logs', 'DeleteLogGroup PutRetentionPolicy'],
        ['check', arnOf('events', 'rule/web-check'), 'events', 'DisableRule PutTargets'],
        ['topic', ALARM_TOPIC, 'sns', 'Publish SetTopicAttributes'],
        ['role', roleArn('rotation'), 'iam', 'PassRole'],
        ['region', '*', 'lambda', 'ListFunctions'],
        ['region', '*', 'secretsmanager', 'BatchGetSecretValue'],
      ];
      const allowed = [];
      for (const [name, arn, service, actions] of targets) {
        for (const action of actions.split(' ')) {
          if (await may(`${service}:${action}`, arn)) allowed.push(`${name}: ${action}`);
        }
      }
      return allowed;
    },
  };
}

describe.runIf(haveInstalled('@cloud-copilot/iam-simulate'))('iam-simulate', () => {
  test('grantAudit lets status, report and audit work, and gives no power', async () => {
    const isAct = (action) => /Invoke|ListFunctions|SecretValue|RotateSecret/.test(action);
    const { cli, succeeds, checkCalls, powers } = await personWith('grantAudit', isAct);
    for (const line of ['status web', 'status', 'report --since 1h', 'report web --since 1h', 'audit web --since 1h']) {
      expect(await succeeds(line)).toContain('web');
    }
    for (const line of ['rotate web', 'recover web', 'retire web --yes', 'tokens web', 'revoke web abcd --yes']) {
      expect(await cli(line), line).toMatchObject({
        code: 1,
        all: expect.stringMatching(/not authorized|denied|may not/i),
      });
    }
    await checkCalls();
    expect(await powers()).toEqual([]);
  });

  test('grantOperate lets each command work on its secret, and reaches neither the journal nor the manager', async () => {
    const {
      web,
      secret: manager,
      cli,
      succeeds,
      tokens,
      checkCalls,
      powers,
    } = await personWith('grantOperate', (action) => action === 'lambda:ListFunctions');
    const displaced = tokens.byValue(tokenOf(web.secret.text()));
    await succeeds('import web --yes', tokens.create({ name: 'web' }).value);
    await succeeds(`revoke web ${displaced.id} --yes`);
    expect(await cli('tokens web --check')).toMatchObject(exits(1, /NOT passed/));
    await web.fn.invoke({ action: 'check' });
    expect(await succeeds('doctor web')).not.toMatch(/not authorized|you lack|may not/i);
    // After a breach, a secret that this operator may not look at is named as still open.
    expect(await cli('rotate --all --leaked --yes')).toMatchObject(exits(1, /Rotated +web.*OPEN for 1 of 2/s));
    const lines = [
      ...['status web', 'status', 'doctor', 'report web --since 1h', 'audit web --since 1h'],
      ...['tokens web', 'tokens web --settings', `exec web -- ${process.execPath} --version`],
      ...['rotate web', 'rotate web --leaked', 'rotate web --reissue', 'recover web'],
      ...[`rotate --managed-by ${manager.arn} --reissue --yes`, 'recover --all'],
      ...['retire web --yes', 'retire web --revoke --yes'],
    ];
    for (const line of lines) await succeeds(line);
    await checkCalls();
    expect(await powers()).toEqual([
      'secret: GetSecretValue',
      'secret: PutSecretValue',
      'secret: RotateSecret',
      'secret: CancelRotateSecret',
      'function: InvokeFunction',
    ]);
  });
});
