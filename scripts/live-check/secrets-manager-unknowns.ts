import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { RotateSecretCommand, type SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { SECOND } from '../../lambda/clock';
import { messageOf } from '../../lambda/errors';
import type { Run } from '../../lambda/run';
import { blockingVersion, filled } from '../../lambda/store/secret';

export type Answers = Record<string, string>;

/** For a write to show in the description, and for two of its dates to differ. */
const SETTLE_MS = 2 * SECOND;

/** Asks what writes do to a secret whose rotation has just ended. */
export async function observeWrites({ secret, clock }: Run): Promise<Answers> {
  await clock.sleep(3 * SECOND); // for the service's own last step
  const before = await secret.describe();
  const current = filled(await secret.labelled('AWSCURRENT'));
  const changesSecret = async (action: () => Promise<string>): Promise<[outcome: string, changed: boolean]> => {
    const earlier = await secret.describe();
    const outcome = await action();
    await clock.sleep(SETTLE_MS);
    return [outcome, !isDeepStrictEqual(await secret.describe(), earlier)];
  };
  const putAgain = async (text: string): Promise<string> => {
    const [outcome, changed] = await changesSecret(() =>
      secret.put(current.id, text, 'AWSCURRENT').then(
        () => 'is accepted',
        (error: unknown) => /with (\w+)/.exec(messageOf(error))?.[1] ?? 'fails',
      ),
    );
    return `${outcome}; ${changed ? 'the secret changed' : 'no change'}`;
  };
  // This is the write probe that the function makes before each rotation.
  const probe = await putAgain(`${current.text} `);
  const [refused, harmed] = await changesSecret(() =>
    Promise.all([secret.testPut(), secret.testMove()]).then(() => 'yes', messageOf),
  );
  const same = await putAgain(current.text);

  const id = randomUUID();
  const race = await Promise.allSettled(['\n', '\n\n'].map((end) => secret.put(id, current.text + end, 'AWSCURRENT')));
  await clock.sleep(SETTLE_MS);
  const saved = await secret.describe();
  return {
    'Another value under a used id': probe,
    "doctor's two invalid calls are harmless": harmed ? 'no' : refused,
    'The same Put again': same,
    'Of two Puts at once under one id': `${race.filter(({ status }) => status === 'fulfilled').length} succeeded`,
    'A save moves LastRotatedDate': saved.rotatedAt === before.rotatedAt ? 'no' : 'yes',
    'A save moves NextRotationDate': saved.nextRotationAt === before.nextRotationAt ? 'not when made at once' : 'yes',
    'RotationToken with another version': 'not observed',
    'AWSPENDING after a rotation': before.pending ? 'left on the current version' : 'cleared',
    'When a failed rotation is retried': 'not observed',
    'Whether invocations overlap': 'not observed',
  };
}

/**
 * Starts a rotation from a placeholder, which the function refuses before it writes anything. So the rotation stays
 * open, and only its start can have changed the secret. Run this last.
 */
export async function observeOpenRotation({ secret, clock }: Run, client: SecretsManagerClient): Promise<Answers> {
  const placeholder = { id: randomUUID(), text: 'ek_live_placeholder' };
  const { pending: left } = await secret.describe();
  if (left) await secret.move('AWSPENDING', left); // it would block the rotation
  await secret.put(placeholder.id, placeholder.text, 'AWSCURRENT');
  await clock.sleep(SETTLE_MS);
  const before = await secret.describe();
  await client.send(new RotateSecretCommand({ SecretId: secret.id }));
  await clock.sleep(SETTLE_MS);
  const started = await secret.describe();
  await secret.testPut(placeholder);
  await clock.sleep(SETTLE_MS);
  const probed = await secret.describe();

  const pending = blockingVersion(started);
  const stayedOpen = pending && started.current === placeholder.id && !(await secret.version(pending));
  const answer = (yes: boolean): string =>
    stayedOpen ? (yes ? 'yes' : 'no') : 'not observed: the rotation did not stay open';
  return {
    'RotateSecret moves LastChangedDate': answer(started.changedAt !== before.changedAt),
    'The write probe spares an open rotation': answer(probed.pending === pending),
  };
}
