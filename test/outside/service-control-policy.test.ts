import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { arnOf, ENV, plainTemplate } from '../support/template';
import { policyOf, roleArn, verdict } from './iam';
import { haveInstalled } from './tools';

const SCP = JSON.parse(readFileSync('docs/service-control-policy.json', 'utf8'));
const ADMINISTRATOR = policyOf([{ Effect: 'Allow', Action: '*', Resource: '*' }]);

const ofStack = (logicalId, stack = 'Rotator') => ({
  'aws:ResourceTag/aws:cloudformation:stack-name': stack,
  'aws:ResourceTag/aws:cloudformation:logical-id': logicalId,
});
const secret = (name) => arnOf('secretsmanager', `secret:${name}-AbCdEf`);
const MANAGER = [secret('enkryptify/manager'), ofStack('ManagerSecret')];
const WEB = [secret('enkryptify/web'), ofStack('WebSecret')];
const journalId = Object.keys(plainTemplate().Resources).find((id) => /Journal[0-9A-F]*$/.test(id));
const JOURNAL = [secret('any'), ofStack(journalId)];

const ask = (role, action, resource, tags) =>
  verdict({ arn: roleArn(role), policy: ADMINISTRATOR }, action, resource, undefined, tags, SCP);

describe.runIf(haveInstalled('@cloud-copilot/iam-simulate'))("the security page's service control policy", () => {
  test.each([
    ['secretsmanager:GetSecretValue', ...MANAGER],
    ['secretsmanager:GetSecretValue', ...JOURNAL],
    ['secretsmanager:UpdateSecret', ...JOURNAL],
    ['secretsmanager:PutResourcePolicy', ...JOURNAL],
    ['secretsmanager:ReplicateSecretToRegions', ...MANAGER],
    ['lambda:UpdateFunctionCode', arnOf('lambda', 'function:Rotator-WebFunction-1')],
    ['iam:PassRole', roleArn('Rotator-WebRole-1')],
    ['iam:UpdateAssumeRolePolicy', roleArn('platform-deploy')],
    ['iam:CreateRole', roleArn('Rotator-lookalike')],
    ['cloudformation:UpdateStack', `arn:aws:cloudformation:${ENV.region}:${ENV.account}:stack/Rotator/1`],
  ])("keeps another team's administrator, and not the platform team, from %s on %s", async (...call) => {
    const [action, resource, tags] = call;
    const verdicts = await Promise.all(['admin', 'platform-deploy'].map((role) => ask(role, action, resource, tags)));
    expect(verdicts).toEqual(['ExplicitlyDenied', 'Allowed']);
  });

  test.each([
    ['Rotator-WebRole-1', 'secretsmanager:GetSecretValue', ...MANAGER],
    ['Rotator-WebRole-1', 'secretsmanager:GetSecretValue', ...JOURNAL],
    ['Rotator-WebRole-1', 'secretsmanager:PutSecretValue', ...JOURNAL],
    ['consumer', 'secretsmanager:GetSecretValue', ...WEB],
    ['admin', 'secretsmanager:UpdateSecret', secret('their-own'), ofStack('Journal', 'Theirs')],
  ])('lets %s call %s on %s', async (role, action, resource, tags) => {
    expect(await ask(role, action, resource, tags)).toBe('Allowed');
  });
});
