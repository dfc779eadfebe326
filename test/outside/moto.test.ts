import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { LocalFunction } from '../../sandbox/local-function';
import { serve } from '../../sandbox/serve';
import { json } from '../../sandbox/wire';
import { inject, lostReply } from '../support/faults';
import { startSandbox } from '../support/sandbox';
import { tokenOf, valueFor } from '../support/scene';
import { arnOf, scratch } from '../support/template';
import { answersTo, SEQUENCES } from './sequences';
import { haveMoto, startMoto } from './tools';

/** Where moto differs from the stand-in, as [step, ours, moto's]. docs/internals/measurements.md says which is right, and why. */
const DIFFERENCES = {
  'a move to no version': [
    [1, 'ResourceNotFoundException', 'InvalidParameterException'],
    [2, 'AWSCURRENT=a', ''],
  ],
  'a second rotation over a pending one': [[2, 'InvalidRequestException', 'ok']],
  'a Put in the middle of a rotation': [[3, 'AWSCURRENT=b AWSPREVIOUS=a', 'AWSCURRENT=a AWSCURRENT=b AWSPREVIOUS=r']],
};

const ROTATION = {
  RotationLambdaARN: arnOf('lambda', 'function:rotation'),
  RotationRules: { AutomaticallyAfterDays: 7 },
};
const clientFor = (endpoint) => new SecretsManager({ endpoint, region: 'us-east-1', maxAttempts: 1 });

describe.runIf(haveMoto())('moto', () => {
  const moto = { invoke: async () => ({}) };
  beforeAll(async () => {
    moto.lambda = await serve(async (_request, body) => json(200, await moto.invoke(JSON.parse(body))));
    Object.assign(moto, await startMoto(moto.lambda.url));
    moto.client = clientFor(moto.url);
  });
  afterAll(() => {
    moto.stop();
    moto.lambda.close();
  });

  /** Makes the bundle moto's rotation function for a secret. Enkryptify is the sandbox's. */
  async function deploy(box, SecretId, variables) {
    const journal = await moto.client.createSecret({ Name: randomUUID() });
    const { env } = box.deploy('unused', undefined, {
      SECRET_ARN: SecretId,
      JOURNAL_SECRET_ARN: journal.ARN,
      ...variables,
    });
    const fn = new LocalFunction({
      bundle: resolve('dist/lambda/index.mjs'),
      env: { ...box.awsEnv(), ...env, AWS_ENDPOINT_URL: moto.url },
      offsetMs: () => 0,
    });
    onTestFinished(() => fn.kill());
    const outcomes = [];
    moto.invoke = async (event) => outcomes.push(await fn.invoke(event));
    const current = async () =>
      tokenOf((await moto.client.getSecretValue({ SecretId, VersionStage: 'AWSCURRENT' })).SecretString);
    return { fn, outcomes, current };
  }

  test.each(Object.entries(SEQUENCES))(
    'answers as the stand-in does, but for the listed differences: %s',
    async (name, sequence) => {
      const bundle = join(scratch(), 'idle.mjs');
      writeFileSync(bundle, 'export async function handler() {}');
      const box = await startSandbox({ bundle });
      const ours = await answersTo(
        sequence,
        clientFor(box.awsEnv().AWS_ENDPOINT_URL),
        box.deploy('ci', undefined).secret.arn,
      );
      const { ARN } = await moto.client.createSecret({ Name: randomUUID() });
      const theirs = await answersTo(sequence, moto.client, ARN, { rotateSecret: ROTATION });
      const differences = ours.flatMap((answer, step) =>
        answer === theirs[step] ? [] : [[step, answer, theirs[step]]],
      );
      expect(differences).toEqual(DIFFERENCES[name] ?? []);
    },
  );

  test.each(['single', 'alternating'])(
    'drives the bundle through %s rotations, one with its reply lost',
    async (strategy) => {
      const box = await startSandbox();
      const { tokens } = box.enkryptify;
      const { ARN: SecretId } = await moto.client.createSecret({
        Name: randomUUID(),
        SecretString: valueFor(tokens.create()),
      });
      const { fn, outcomes, current } = await deploy(box, SecretId, { ROTATION_STRATEGY: strategy });

      await moto.client.rotateSecret({ SecretId, ...ROTATION, RotateImmediately: false });
      for (let round = 0; round < 3; round++) {
        const before = await current();
        if (round === 1) inject(box, 'rotate', lostReply);
        await moto.client.rotateSecret({ SecretId, ...ROTATION });
        expect(
          tokens
            .live()
            .map(({ value }) => value)
            .sort(),
        ).toEqual([await current(), ...(strategy === 'single' ? [] : [before])].sort());
        expect(await current()).not.toBe(before);
        // moto refuses to rotate while AWSPENDING is on the current version.
        const { VersionIdsToStages } = await moto.client.describeSecret({ SecretId });
        const RemoveFromVersionId = Object.keys(VersionIdsToStages).find((id) =>
          VersionIdsToStages[id].includes('AWSPENDING'),
        );
        await moto.client.updateSecretVersionStage({ SecretId, VersionStage: 'AWSPENDING', RemoveFromVersionId });
      }
      expect(outcomes).toEqual(Array(13).fill({}));
      expect((await fn.invoke({ action: 'check' })).result).toMatchObject({ token: 'live', rotation: 'ok' });
    },
  );

  test.each(['check', 'recover'])(
    '%s creates a declared token in an empty secret, which then rotates',
    async (action) => {
      const box = await startSandbox();
      const { tokens } = box.enkryptify;
      const managers = tokens.create({ name: 'manager' });
      const manager = await moto.client.createSecret({ Name: randomUUID(), SecretString: valueFor(managers) });
      const { ARN: SecretId } = await moto.client.createSecret({ Name: randomUUID() });
      const scope = { all: false, teams: [], projects: [], environments: [randomUUID()] };
      const { fn, outcomes, current } = await deploy(box, SecretId, {
        MANAGER_SECRET_ARN: manager.ARN,
        ENKRYPTIFY_TOKEN_NAME: 'web',
        ENKRYPTIFY_TOKEN_PERMISSION: 'read',
        ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify(scope),
      });

      const expectOnlyDeclared = async () => {
        const declared = { value: await current(), name: 'web', permission: 'read', scope };
        expect(tokens.live()).toMatchObject([{ value: managers.value }, declared]);
        expect((await fn.invoke({ action: 'check' })).result).toMatchObject({ token: 'live', rotation: 'ok' });
        return declared.value;
      };

      // moto crashes if it is to invoke a function for an empty secret, so the schedule names none at first.
      await moto.client.rotateSecret({ SecretId, RotationRules: ROTATION.RotationRules, RotateImmediately: false });
      await fn.invoke({ action });
      const created = await expectOnlyDeclared();
      expect(tokens.all).toHaveLength(2);

      await moto.client.rotateSecret({ SecretId, ...ROTATION });
      expect(outcomes).toEqual(Array(4).fill({}));
      expect(await expectOnlyDeclared()).not.toBe(created);
    },
  );
});
