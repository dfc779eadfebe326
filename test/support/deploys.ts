import { expect } from 'vitest';

/**
 * What each deploy that the runbook or `doctor` advises would change. The sandbox has no CloudFormation, so these make
 * the changes directly. They need a scene from `setUpCommand`, whose function reads its variables at each invocation.
 */

/** Sets the function's variables, or with `undefined` removes them. */
export function deployWith({ deployment }, variables) {
  Object.assign(deployment.env, variables);
  deployment.fn.kill();
}

export function deployNewJournal(scene) {
  const journal = scene.box.secrets.create(`ci/journal-${scene.box.secrets.secrets.size}`);
  journal.key = scene.deployment.secret.key;
  scene.deployment.journal = journal;
  deployWith(scene, { JOURNAL_SECRET_ARN: journal.arn });
}

/** Points the function, its invoke permission and its schedule at a secret that exists already. */
export function deployForSecret(scene, secretId) {
  const { box, deployment } = scene;
  const secret = box.secrets.find(secretId);
  deployment.secret = secret;
  deployment.policy.grants[0].SourceArn = secret.arn;
  box.rotations.schedule(secret, deployment.functionArn, Number(deployment.env.ROTATION_INTERVAL_HOURS) * 3_600_000);
  deployWith(scene, { SECRET_ARN: secret.arn });
}

export function deployWithManager(scene) {
  const { box, tokens } = scene;
  const manager = box.secrets.create(`manager-${box.secrets.secrets.size}`, tokens.create({ name: 'manager' }).value);
  deployWith(scene, { MANAGER_SECRET_ARN: manager.arn, ENKRYPTIFY_TOKEN_NAME: 'ci' });
}

/** The old function and its schedule go, and a new secret, journal and function come, under the name `ci`. */
export function deployAfresh(scene) {
  const { box, deployment } = scene;
  const { SECRET_ARN, JOURNAL_SECRET_ARN, ...variables } = deployment.env;
  for (const SecretId of [SECRET_ARN, JOURNAL_SECRET_ARN]) destroy(box, SecretId);
  expect(box.deployments.splice(0)).toEqual([deployment]);
  scene.deployment = box.deploy('ci', undefined, variables);
}

export function destroy(box, SecretId) {
  box.secrets.call('DeleteSecret', { SecretId, ForceDeleteWithoutRecovery: true });
}
