import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { isKnown } from '../check-props/bad-prop';
import { grantOnSecret } from './access';
import { nameOf } from './arn';

/**
 * The same secret, but aware of its key and with the grants of `grantOnSecret`. Constructs such as an ECS task call
 * the secret's own `grantRead`, so that is where the grants must be right.
 *
 * It is a proxy and not a class because the members of `ISecret` differ between the supported versions of CDK.
 */
export function secretWithKey(secret: ISecret, key: IKey | undefined): ISecret {
  const name = nameOf(secret);
  const overrides: Partial<ISecret> = {
    encryptionKey: key ?? secret.encryptionKey,
    secretName: isKnown(name) ? name : secret.secretName,
    grantRead: (grantee, stages) => grantOnSecret(grantee, proxy, ['DescribeSecret', 'GetSecretValue'], stages),
    grantWrite: (grantee) =>
      grantOnSecret(grantee, proxy, ['PutSecretValue', 'UpdateSecret', 'UpdateSecretVersionStage']),
  };
  const proxy = new Proxy(secret, {
    get(target, member) {
      if (Object.hasOwn(overrides, member)) return Reflect.get(overrides, member);
      const value = Reflect.get(target, member);
      return typeof value === 'function' && member !== 'constructor' ? value.bind(target) : value;
    },
  });
  return proxy;
}
