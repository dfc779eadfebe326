import { PhysicalName, Stack } from 'aws-cdk-lib';
import { ContainerImage, Secret as EcsSecret, FargateTaskDefinition } from 'aws-cdk-lib/aws-ecs';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { EnkryptifyTokenRotation } from '../../lib';
import { arnOf, ENV, evaluate, newApp, resourcesOf, templateOf } from '../support/template';

// The table of how the secret and its key are given, against where a consumer is and how it is granted.

export const SECRET_ARN = arnOf('secretsmanager', 'secret:team/ci-AbCdEf');
export const KEY_ARN = arnOf('kms', 'key/11111111-1111-4111-8111-111111111111');

const KEYS = {
  'the AWS managed key': () => undefined,
  "a key of the construct's stack": ({ own }) => new Key(own, 'Key'),
  'a key of another stack': ({ base }) => new Key(base, 'Key'),
  'an imported key': ({ own }) => Key.fromKeyArn(own, 'Key', KEY_ARN),
};
const SECRETS = {
  'a new secret': (_stacks, encryptionKey) => ({ secretName: 'team/ci', encryptionKey }),
  'a secret construct': ({ own }, encryptionKey) => ({
    secret: new Secret(encryptionKey?.stack ?? own, 'Secret', { secretName: 'team/ci', encryptionKey }),
  }),
  'a secret imported by ARN': ({ own }, encryptionKey) => ({
    secret: Secret.fromSecretCompleteArn(own, 'Secret', SECRET_ARN),
    encryptionKey,
  }),
  'a secret imported by name': ({ own }, encryptionKey) => ({
    secret: Secret.fromSecretNameV2(own, 'Secret', 'team/ci'),
    encryptionKey,
  }),
};
const PLACES = {
  SameStack: undefined,
  OtherStack: ENV,
  OtherRegion: { ...ENV, region: 'eu-west-1' },
  OtherAccount: { ...ENV, account: '210987654321' },
};
const GRANTS = {
  ByConstruct: (rotation, role) => rotation.grantRead(role),
  BySecret: (rotation, role) => rotation.secret.grantRead(role),
  ByEcs: (rotation, executionRole) =>
    new FargateTaskDefinition(executionRole.stack, 'Task', { executionRole })
      .addContainer('App', { image: ContainerImage.fromRegistry('app') })
      .addSecret('ENKRYPTIFY_TOKEN', EcsSecret.fromSecretsManager(rotation.secret, 'token')),
};

export const SETUPS = Object.keys(SECRETS).flatMap((secret) => Object.keys(KEYS).map((key) => [secret, key]));

/** Synthesizes one setup with a consumer for each place and grant, and gives the policies that AWS would then hold. */
export function synthesizeConsumers(secretKind, keyKind) {
  const app = newApp();
  const stacks = { base: new Stack(app, 'Base', { env: ENV }), own: new Stack(app, 'Own', { env: ENV }) };
  const key = KEYS[keyKind](stacks);
  const rotation = new EnkryptifyTokenRotation(stacks.own, 'Ci', {
    workspace: 'acme',
    ...SECRETS[secretKind](stacks, key),
  });

  // Without a customer key no other account can read a secret, which has a test of its own.
  const places = Object.entries(PLACES).filter(([place]) => key || place !== 'OtherAccount');
  const roles = places.flatMap(([place, env]) => {
    const stack = env ? new Stack(app, place, { env }) : stacks.own;
    return Object.entries(GRANTS).map(([grant, give]) => {
      const assumedBy = new ServicePrincipal('ecs-tasks.amazonaws.com');
      const role = new Role(stack, grant, { assumedBy, roleName: PhysicalName.GENERATE_IF_NEEDED });
      give(rotation, role);
      return { place, grant, role };
    });
  });

  const deployed = deployAll(app.node.children.filter(Stack.isStack));
  const all = (type) => [...deployed.values()].flatMap((template) => resourcesOf(template, type));
  return {
    rotation,
    hasKey: Boolean(key),
    /** Undefined for an imported secret or key, and for a secret with no policy. */
    secretPolicy: all('AWS::SecretsManager::ResourcePolicy').find((it) => it.SecretId === SECRET_ARN)?.ResourcePolicy,
    keyPolicy: all('AWS::KMS::Key')[0]?.KeyPolicy,
    consumers: roles.map(({ place, grant, role }) => {
      const { Resources } = deployed.get(role.stack);
      const idOf = (construct) => role.stack.getLogicalId(construct.node.defaultChild);
      const name = Resources[idOf(role)].Properties.RoleName ?? idOf(role);
      return {
        place,
        name: `${place} ${grant}`,
        arn: `arn:aws:iam::${role.stack.account}:role/${name}`,
        policy: Resources[idOf(role.node.findChild('DefaultPolicy'))].Properties.PolicyDocument,
      };
    }),
  };
}

/** Evaluates the stacks in order, each with the exports of those before it. */
function deployAll(stacks) {
  const exported = {};
  return new Map(
    stacks.map((stack) => {
      const template = templateOf(stack);
      const values = { ...exported, 'AWS::Region': stack.region, 'AWS::AccountId': stack.account };
      for (const [id, { Type, Properties }] of Object.entries(template.Resources ?? {})) {
        if (Type === 'AWS::KMS::Key') values[`${id}.Arn`] = KEY_ARN;
        if (Type === 'AWS::SecretsManager::Secret' && Properties.Name) values[id] = SECRET_ARN;
      }
      const result = evaluate(template, values);
      for (const { Export, Value } of Object.values(result.Outputs ?? {})) exported[Export?.Name] = Value;
      return [stack, result];
    }),
  );
}
