import { expect, test } from 'vitest';
import { command, exits } from '../support/command';
import { awsError, inject } from '../support/faults';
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
      'AWSPENDING after a rotation': 'cleared',
      'The same Put again': 'is accepted; no change',
      'Another value under a used id': 'ResourceExistsException; no change',
      'The write probe spares an open rotation': 'yes',
      'RotateSecret moves LastChangedDate': 'yes',
      "doctor's two invalid calls are harmless": 'yes',
      'Of two Puts at once under one id': '1 succeeded',
      'A save moves LastRotatedDate': 'no',
    },
  ],
  [
    {
      idOnRotate: 'kept',
      pendingAfterRotation: 'left',
      lastRotatedDateOnSave: 'moved',
      lastChangedOnRotationStart: 'kept',
      repeatedPut: 'a write',
    },
    {
      'AWSPENDING after a rotation': 'left on the current version',
      'A save moves LastRotatedDate': 'yes',
      'RotateSecret moves LastChangedDate': 'no',
      'The same Put again': 'is accepted; the secret changed',
      'The write probe spares an open rotation': 'yes',
    },
  ],
])("reports the sandbox's switches, and cleans up: %#", async (switches, expected) => {
  const { result, answers, left, touched } = await liveCheck({ switches });
  expect(result.code, result.all).toBe(0);
  expect(result.stdout).toMatch(/^true +A token works after its creator is rotated/);
  expect(answers).toMatchObject({ ...expected, 'A rotation succeeds': 'yes' });
  expect([left, touched()]).toEqual([[3, 0], []]);
});

test('cleans up after a failure too', async () => {
  const { result, left } = await liveCheck({}, undefined, ({ box }) =>
    inject(box, 'RotateSecret', awsError('AccessDeniedException')),
  );
  expect([result, left]).toMatchObject([exits(1, /Injected/), [3, 0]]);
});

test.each([
  [{}, ['ci'], /Usage/],
  [{ value: (token) => token.value }, undefined, /not a throwaway/],
])('touches nothing without consent, or on a secret in use: %#', async (options, args, message) => {
  const { result, left } = await liveCheck(options, args);
  expect([result, left]).toMatchObject([exits(1, message), [3, 2]]);
});
