import { join, resolve } from 'node:path';
import { Stack } from 'aws-cdk-lib';
import { onTestFinished } from 'vitest';
import { LocalFunction } from '../../sandbox/local-function';
import { diesAfter, inject } from '../support/faults';
import { valueFor } from '../support/scene';
import { resourcesOf, templateOf } from '../support/template';
import { DAY, MINUTE } from '../support/virtual-time';

/**
 * Deploys a stack, or the plain template, into a sandbox: its secrets, and each function's own code with its own
 * environment. `values` are its parameters, and gain the ARNs of the secrets that it creates.
 */
export function deploy(box, source, parameters = {}) {
  const template = Stack.isStack(source) ? templateOf(source) : source;
  const values = { ...parameters };
  for (const [id, { Type }] of Object.entries(template.Resources)) {
    if (Type === 'AWS::SecretsManager::Secret') values[id] = box.secrets.create(id).arn;
  }
  const all = (type) => resourcesOf(template, type, values);
  const checks = all('AWS::Events::Rule').filter((rule) => rule.ScheduleExpression);

  const tokens = all('AWS::Lambda::Function').map(({ Code, Handler, Environment }, index) => {
    const folder = Code.S3Key
      ? join(source.node.root.outdir, `asset.${Code.S3Key.replace('.zip', '')}`)
      : resolve('dist/cloudformation', Code);
    const fn = new LocalFunction({
      bundle: join(folder, Handler.replace('handler', 'mjs')),
      env: { ...box.awsEnv(), ...Environment.Variables },
      offsetMs: () => box.clock.offsetMs,
    });
    onTestFinished(() => fn.kill());
    const { SecretId, RotationLambdaARN } = all('AWS::SecretsManager::RotationSchedule')[index];
    const secret = box.secrets.find(SecretId);
    box.rotations.schedule(secret, RotationLambdaARN, 7 * DAY);
    box.deployments.push({ secret, fn });
    return {
      secret,
      fn,
      check: () => fn.invoke(JSON.parse(checks[index].Targets[0].Input)),
      rotate: () => box.rotate({ secret, fn }),
      fill: (spec) =>
        box.secrets.call('PutSecretValue', { SecretId, SecretString: valueFor(box.enkryptify.tokens.create(spec)) }),
    };
  });
  return { template, values, tokens };
}

/** Takes one token through the test at deployment, a rotation, a crash, its recovery and each operator's request. */
export async function exercise(box, { secret, fn, check, rotate, fill }) {
  const outcomes = { deployTest: await box.rotations.test(secret, fn.invoke) };
  fill();
  outcomes.rotation = await rotate();
  inject(box, 'rotate', diesAfter);
  await rotate();
  box.clock.offsetMs += 5 * MINUTE;
  outcomes.check = await check();
  for (const action of ['status', 'doctor']) outcomes[action] = await fn.invoke({ action });
  for (const SecretString of ['junk', 'more junk'])
    box.secrets.call('PutSecretValue', { SecretId: secret.arn, SecretString });
  outcomes.recover = await fn.invoke({ action: 'recover' });
  return outcomes;
}
