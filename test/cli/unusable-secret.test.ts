import { describe, expect, test } from 'vitest';
import { json } from '../../sandbox/wire';
import { exits, setUpCommand } from '../support/command';
import { paste } from '../support/paste';

const COMMANDS = ['status', 'doctor', 'rotate', 'recover', 'import'];
const run = (scene, name) => scene.cli(`${name} ci`, scene.first.value);

/** What `cdk destroy` does: the schedule and the function go, and the secret stays. */
function destroyStack({ box, secret }) {
  box.rotations.cancel(secret);
  return box.deployments.splice(0);
}

/** Changes what Secrets Manager says of the secret `ci`. */
function describeAs({ box }, fields) {
  const amend = (secret) => (secret.Name === 'ci' ? { ...secret, ...fields } : secret);
  box.intercept = ({ name }, effect) => {
    if (name !== 'DescribeSecret' && name !== 'ListSecrets') return effect();
    const body = JSON.parse(effect().body);
    return json(200, body.SecretList ? { ...body, SecretList: body.SecretList.map(amend) } : amend(body));
  };
}

describe('after cdk destroy', () => {
  test.each([
    ['still names the function', {}],
    ['names no function', { RotationLambdaARN: undefined }],
  ])('every command says that rotation is off, and how to deploy again, if the secret %s', async (_name, fields) => {
    const scene = await setUpCommand();
    destroyStack(scene);
    describeAs(scene, fields);
    for (const name of COMMANDS) {
      const result = await run(scene, name);
      expect(result).toMatchObject(exits(1, /Rotation of ci is off.*an existing secret/s));
      expect(result.all).not.toContain('does not notice');
    }
  });

  test.each(['status', 'doctor'])('%s of all secrets says so too', async (name) => {
    const scene = await setUpCommand();
    destroyStack(scene);
    expect((await scene.cli(name)).all).toMatch(/ci was skipped\. Rotation of ci is off/);
  });

  test("and the runbook's delete-secret, the advice leads back to a secret that can be deployed", async () => {
    const scene = await setUpCommand();
    const { box, cli, secret } = scene;
    const deployments = destroyStack(scene);
    box.secrets.call('DeleteSecret', { SecretId: 'ci' });
    for (const name of [...COMMANDS, 'audit']) {
      const words = (await run(scene, name)).all.replace(/\s+/g, ' ');
      expect(words).toMatch(/a secret of that name fails.*an existing secret.*another name/);
    }
    const [restore, check] = (await cli('status ci')).commands;
    await paste(box, restore);
    box.deployments.push(...deployments);
    box.rotations.schedule(secret, scene.deployment.functionArn, secret.rotation.intervalMs);
    expect((await paste(box, check)).code).toBe(0);
  });
});

test('a function that was deleted by hand, with rotation still on, has other advice', async () => {
  const { box, cli } = await setUpCommand();
  box.deployments.splice(0);
  expect(await cli('status ci')).toMatchObject(exits(1, /does not notice.*"The function was deleted"/));
});

describe('a replica', () => {
  test("every command names the primary's region and ARN", async () => {
    const scene = await setUpCommand();
    describeAs(scene, { PrimaryRegion: 'eu-west-1' });
    const primary = scene.secret.arn.replace('us-east-1', 'eu-west-1');
    for (const name of COMMANDS) {
      expect(await run(scene, name)).toMatchObject(exits(1, new RegExp(`replica.*in eu-west-1.*${primary}`, 's')));
    }
    expect((await scene.cli('status --json')).json).toMatchObject({ secrets: [], errors: [], skipped: [] });
  });

  test('its primary is a secret like any other', async () => {
    const scene = await setUpCommand();
    describeAs(scene, { PrimaryRegion: 'us-east-1' });
    expect((await scene.cli('status ci')).code).toBe(0);
    expect((await scene.cli('status --json')).json.secrets).toHaveLength(1);
  });
});
