import { expect, test } from 'vitest';
import { command, exits } from '../support/command';
import { inject, status } from '../support/faults';
import { setUpLocal } from '../support/sandbox';

async function liveCheck(options, args = ['ci', '--delete-secret'], arrange = () => {}) {
  const scene = await setUpLocal({ value: () => undefined, ...options });
  arrange(scene);
  const program = ['--import', 'tsx', 'scripts/live-check/main.ts'];
  const result = await command(args, { program, env: scene.box.awsEnv(), input: scene.first.value });
  const answers = Object.fromEntries(result.stdout.split('\n').map((line) => line.split(/ {2,}/)));
  return { ...scene, result, answers, left: [scene.tokens.live().length, scene.box.secrets.secrets.size] };
}

test.each([
  [
    {},
    {
      'Rotation keeps the id': 'no',
      '"Same expiration" means': 'the same date',
      'The prefix looks like': 'ek_live_xxxxxxxx',
      'A JWT may': 'list yes, create yes, rotate yes',
      'A read token may': 'list yes, create no (403), rotate no (403)',
      'An empty JSON body is accepted': 'no (400)',
      'The list shows revoked tokens': 'yes',
      'A token outlives its creator': 'yes',
      'AWSPENDING after a rotation': 'cleared',
      'The same Put again': 'is accepted; no change',
      'Another value under a used id': 'ResourceExistsException; no change',
      'The write probe spares an open rotation': 'yes',
      'RotateSecret moves LastChangedDate': 'yes',
      'From revocation to successor': '0 s',
      "Enkryptify's clock is ahead by": '0 min',
      "A created token has its creator's owner": 'yes',
      'A standby token can rotate its creator': 'yes',
      'Rotating an unknown id is accepted': 'no (404)',
      "doctor's two invalid calls are harmless": 'yes',
      'Of two Puts at once under one id': '1 succeeded',
      'A save moves LastRotatedDate': 'no',
    },
  ],
  [
    {
      idOnRotate: 'kept',
      expiryOnRotate: 'same-duration',
      prefixForm: 'bare',
      jwtMay: 'list',
      narrowTokenMay: 'nothing',
      emptyJsonBody: 'accepted',
      revokedInList: 'hidden',
      pendingAfterRotation: 'left',
      clockSkewMs: 300_000,
      listLagMs: 1000,
      lastRotatedDateOnSave: 'moved',
      lastChangedOnRotationStart: 'kept',
      repeatedPut: 'a write',
    },
    {
      'Rotation keeps the id': 'yes',
      '"Same expiration" means': 'the same duration',
      'The prefix looks like': 'xxxxxxxx',
      'A JWT may': 'list yes, create no (403), rotate no (403)',
      'A narrow token may': 'list no (403), create no (403), rotate no (403)',
      'An empty JSON body is accepted': 'yes',
      'The list shows revoked tokens': 'no',
      'AWSPENDING after a rotation': 'left on the current version',
      'A new token is listed after': expect.stringMatching(/^[1-9]\d* s$/),
      "Enkryptify's clock is ahead by": '5 min',
      'A save moves LastRotatedDate': 'yes',
      'RotateSecret moves LastChangedDate': 'no',
      'The same Put again': 'is accepted; the secret changed',
      'The write probe spares an open rotation': 'yes',
    },
  ],
])("reports the sandbox's switches, and cleans up: %#", async (switches, expected) => {
  const { result, answers, left, touched } = await liveCheck({ switches });
  expect(result.code, result.all).toBe(0);
  expect(answers).toMatchObject({ ...expected, 'A rotation succeeds': 'yes' });
  expect([left, touched()]).toEqual([[3, 0], []]);
});

test('cleans up after a failure too', async () => {
  const { result, left } = await liveCheck({}, undefined, ({ box }) => inject(box, 'rotate', status(403)));
  expect([result, left]).toMatchObject([exits(1, /403/), [3, 0]]);
});

test.each([
  [{}, ['ci'], /Usage/],
  [{ value: (token) => token.value }, undefined, /not a throwaway/],
])('touches nothing without consent, or on a secret in use: %#', async (options, args, message) => {
  const { result, left } = await liveCheck(options, args);
  expect([result, left]).toMatchObject([exits(1, message), [3, 2]]);
});
