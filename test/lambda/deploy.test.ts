import { expect, test } from 'vitest';
import { DECLARED, scopeOf, setUpDeclared } from '../support/declared';
import { anyEnkryptify, inject, isChange, isWrite, status } from '../support/faults';
import { valueFor } from '../support/scene';

const deploy = (scene) => scene.world.invoke(scene.deployment, { RequestType: 'Create' });

/** A secret that an earlier stack left behind, with a new journal. */
function kept(spec = DECLARED) {
  const scene = setUpDeclared();
  const token = scene.tokens.create(spec);
  scene.save(valueFor(token));
  return { scene, token };
}

test('a kept secret with a live token as declared lets the deploy go on, and nothing is changed', async () => {
  const { scene } = kept();
  expect([(await deploy(scene)).error, scene.count(isWrite)]).toEqual([undefined, 0]);
});

test.each([
  ['was revoked', DECLARED, true, /was revoked or has expired/],
  ['has more rights than are declared', { ...DECLARED, permission: 'read-write' }, false, /not as declared/],
])('one whose token %s fails it, with a way out that survives the rollback', async (_name, spec, isRevoked, why) => {
  const { scene, token } = kept(spec);
  if (isRevoked) scene.tokens.revoke(token);
  const { error } = await deploy(scene);
  expect(error).toMatch(why);
  expect(error).toContain(
    `Deploy without createTokenBefore and what waits for it, run \`enkryptify-rotator rotate ${scene.secret.arn} --reissue\``,
  );
  expect(scene.count(isChange)).toBe(0);
  expect([await scene.reissue(), (await deploy(scene)).error]).toEqual([{}, undefined]);
});

test.each([anyEnkryptify, 'list'])('a token that cannot be tested is not taken on trust', async (which) => {
  const { scene } = kept();
  const outage = inject(scene.world, which, status(503), Infinity);
  expect((await deploy(scene)).error).toMatch(/cannot be tested now.*Wait a few minutes, and deploy again/);
  outage.times = outage.hits + 8;
  expect((await deploy(scene)).error).toBeUndefined();
});

test('an empty manager is named in plain words, with no stack trace to bury them', async () => {
  const scene = setUpDeclared();
  const { arn } = scene.world.secrets.create('empty-manager');
  scene.deployment.env.MANAGER_SECRET_ARN = arn;
  const { error, stack } = await deploy(scene);
  expect(error).toBe(
    `The token cannot be created yet, because the manager secret ${arn} has no token. The secret has no token yet. ` +
      "Deploy the manager first, and store a token in the manager's secret with the command `import`. Then deploy " +
      'again. Ignore the log group that CDK names next: this message is the whole reason.',
  );
  expect(stack).toBe(`RotationError: ${error}`);
});

test("the refusal of a long declaration fits in CloudFormation's 4 KB, and is still quoted after a cold start", async () => {
  const scene = setUpDeclared();
  const ids = Array.from({ length: 80 }, (_, n) => `11111111-1111-4111-8111-${String(n).padStart(12, '0')}`);
  scene.declare({ scope: scopeOf(...ids) });
  inject(scene.world, 'create', status(404), Infinity);
  expect((await deploy(scene)).stack.length).toBeLessThan(1500);
  scene.world.memories.clear();
  expect((await scene.act('status')).failure.problem).toMatch(/… *\. .*404: "Injected."/);
});

test('doctor names the token of a deploy that rolled back, and revokes nothing', async () => {
  const scene = setUpDeclared({ strategy: 'alternating' });
  await deploy(scene);
  await scene.rotate();
  expect((await scene.act('doctor')).lookalikes).toBeUndefined();
  const orphan = scene.tokens.create(DECLARED);
  scene.tokens.revoke(scene.tokens.create(DECLARED));
  expect((await scene.act('doctor')).lookalikes).toMatchObject([{ id: orphan.id, name: 'ci' }]);
  expect(scene.works(orphan.value)).toBe(true);
});
