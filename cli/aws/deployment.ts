import {
  type FunctionConfiguration,
  GetFunctionConfigurationCommand,
  InvokeCommand,
  LambdaClient,
} from '@aws-sdk/client-lambda';
import {
  connect,
  type Diagnosis,
  type Environment,
  type Health,
  httpOnDemand,
  isSameSecret,
  type Recovery,
  type Retirement,
  type Run,
  readConfig,
  SECOND,
  secretsOnDemand,
} from '../../lambda/for-command';
import { withRemedy } from '../health/older-function';
import type { Context } from './context';
import { describeSecret } from './describe-secret';
import { AwsHttpHandler } from './network';
import { paced, RATES } from './rate-limit';
import { functionIsGone, isReplica, notOurs, replica, type SecretSummary } from './unusable';

interface Answers {
  status: Health;
  doctor: Diagnosis;
  recover: Recovery;
  retire: Retirement;
}

interface RotationFunction {
  readonly arn: string;
  readonly name: string;
  readonly logGroup: string;
  readonly env: Environment;
  readonly roleArn?: string;
  readonly timeoutSeconds?: number;
  /** The proxy or VPC through which it reaches Enkryptify. Without one, Lambda gives it an address from a large pool. */
  readonly sharedAddress?: string;
}

/** Where to look in the AWS console. */
export interface Resources {
  readonly strategy: string;
  readonly functionName: string;
  readonly logGroup: string;
  readonly journal: string;
}

/** A secret and the function that rotates it. The function's environment tells the rest. */
export class Deployment {
  private constructor(
    private readonly context: Context,
    readonly arn: string,
    readonly name: string,
    readonly secret: SecretSummary,
    readonly fn: RotationFunction,
  ) {}

  static async find(context: Context, secretId: string): Promise<Deployment> {
    const secret = await describeSecret(context, secretId);
    if (isReplica(secret)) throw replica(secret);
    const deployment = await Deployment.of(context, secret);
    if (!deployment) throw notOurs(secret);
    return deployment;
  }

  /** Undefined for a secret that something else rotates, or nothing. `listed` spares the call to Lambda. */
  static async of(
    context: Context,
    secret: SecretSummary,
    listed?: FunctionConfiguration,
  ): Promise<Deployment | undefined> {
    const { ARN = '', Name = '', RotationLambdaARN: arn } = secret;
    if (!arn) return undefined;
    const fn =
      listed ??
      (await lambdaOf(context)
        .settings.send(new GetFunctionConfigurationCommand({ FunctionName: arn }))
        .catch((error: Error) => {
          throw error.name === 'ResourceNotFoundException' ? functionIsGone(secret) : error;
        }));
    if (fn.Environment?.Error)
      throw new Error(`The environment of ${arn} is unreadable: ${fn.Environment.Error.Message}`);
    const env = fn.Environment?.Variables ?? {};
    if (!env.JOURNAL_SECRET_ARN || !isSameSecret(env.SECRET_ARN ?? '', ARN)) return undefined;
    const name = fn.FunctionName ?? arn;
    const logGroup = fn.LoggingConfig?.LogGroup ?? `/aws/lambda/${name}`;
    return new Deployment(context, ARN, Name, secret, {
      arn,
      name,
      logGroup,
      env,
      roleArn: fn.Role,
      timeoutSeconds: fn.Timeout,
      sharedAddress: env.HTTPS_PROXY || env.https_proxy || fn.VpcConfig?.VpcId,
    });
  }

  get resources(): Resources {
    const { name, logGroup, env } = this.fn;
    const journal = env.JOURNAL_SECRET_ARN ?? '';
    return { strategy: env.ROTATION_STRATEGY || 'single', functionName: name, logGroup, journal };
  }

  /** Asks the function, which has the journal, the manager and the network that a rotation would have. */
  async ask<K extends keyof Answers>(
    action: K,
    flags: { reissue?: boolean; revoke?: boolean } = {},
  ): Promise<Answers[K]> {
    const command = new InvokeCommand({ FunctionName: this.fn.arn, Payload: JSON.stringify({ action, ...flags }) });
    const { Payload, FunctionError } = await lambdaOf(this.context).invocations.send(command);
    const answer = JSON.parse(Payload?.transformToString() || 'null', withRemedy);
    if (FunctionError || !answer)
      throw new Error(`The rotation function failed: ${answer?.errorMessage ?? FunctionError}`);
    return answer;
  }

  /** The function's own clients, run here with the operator's credentials, for work that handles a token's value. */
  locally(): Run {
    const { config, terminal, clock } = this.context;
    const outside = {
      clock,
      secrets: secretsOnDemand(config),
      http: httpOnDemand,
      log: (_level: string, message: string) => terminal.progress(message),
      metric: () => {},
      memory: {},
      role: 'your own role',
    };
    return connect({ ...readConfig(this.fn.env), secretArn: this.arn }, outside, {
      trace: {},
      redactor: terminal.redactor,
    });
  }
}

/** Lambda limits the rate of the calls that read settings, and only the number of invocations that run at once. */
export function lambdaOf(context: Context): Record<'settings' | 'invocations', LambdaClient> {
  const { config, clock } = context;
  return context.once('lambda', () => ({
    settings: paced(new LambdaClient(config), clock, RATES.lambda),
    // The function itself may take 120 s.
    invocations: paced(new LambdaClient({ ...config, requestHandler: new AwsHttpHandler(150 * SECOND) }), clock),
  }));
}
