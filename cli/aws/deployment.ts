import {
  type FunctionConfiguration,
  GetFunctionConfigurationCommand,
  InvokeCommand,
  LambdaClient,
} from '@aws-sdk/client-lambda';
import {
  connect,
  DEFAULT_API_URL,
  type Environment,
  type Http,
  httpOnDemand,
  isSameSecret,
  Manager,
  type Run,
  readConfig,
  SECOND,
  Secret,
  secretsOnDemand,
  Workspace,
} from '../../lambda/for-command';
import { CommandError } from '../errors';
import { withRemedy } from '../health/older-function';
import { requireManagersAddress, showAddress } from './address';
import { type Answers, IS_ANSWER } from './answers';
import type { Context } from './context';
import { describeSecret } from './describe-secret';
import { markRequest } from './mark-request';
import { AwsHttpHandler } from './network';
import { paced, RATES, RateLimit } from './rate-limit';
import { functionIsGone, isReplica, notOurs, replica, type SecretSummary, variablesUnreadable } from './unusable';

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
    if (fn.Environment?.Error) throw variablesUnreadable(fn);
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

  /** Where the function sends tokens. */
  get apiUrl(): string {
    return this.fn.env.ENKRYPTIFY_API_URL || DEFAULT_API_URL;
  }

  /** The name or ARN of its manager's secret. */
  get managerId(): string | undefined {
    return this.fn.env.MANAGER_SECRET_ARN || undefined;
  }

  isManagedBy(secretId: string): boolean {
    return this.managerId !== undefined && isSameSecret(this.managerId, secretId);
  }

  get resources(): Resources {
    const { name, logGroup, env } = this.fn;
    const journal = env.JOURNAL_SECRET_ARN ?? '';
    return { strategy: env.ROTATION_STRATEGY || 'single', functionName: name, logGroup, journal };
  }

  /** What the deployment has chosen. The schedule is Secrets Manager's own, so it shows a change made by hand. */
  get settings(): Partial<Record<'workspace' | 'manager' | 'schedule', string>> {
    const { ScheduleExpression, AutomaticallyAfterDays: days } = this.secret.RotationRules ?? {};
    const schedule = ScheduleExpression ?? (days ? `rate(${days} days)` : undefined);
    return { workspace: this.fn.env.ENKRYPTIFY_WORKSPACE, manager: this.managerId, schedule };
  }

  /** Asks the function, which has the journal, the manager and the network that a rotation would have. */
  async ask<K extends keyof Answers>(
    action: K,
    flags: { reissue?: boolean; revoke?: boolean } = {},
  ): Promise<Answers[K]> {
    await markRequest(this.context, this.arn, action, flags.revoke);
    const command = new InvokeCommand({ FunctionName: this.fn.arn, Payload: JSON.stringify({ action, ...flags }) });
    const { Payload, FunctionError } = await lambdaOf(this.context).invocations.send(command);
    const text = Payload?.transformToString() ?? '';
    const answer = parseIfJson(text);
    if (FunctionError) {
      const { errorMessage = FunctionError } = (answer ?? {}) as { errorMessage?: string };
      throw new Error(`The rotation function failed: ${errorMessage}`);
    }
    if (IS_ANSWER[action](answer)) return answer as Answers[K];
    // Cleaned before it is cut short, so that no part of a token is left to show.
    const start = this.context.terminal.clean(text).slice(0, 80) || 'nothing';
    throw new CommandError(
      `The function ${this.fn.name} did not answer "${action}" as enkryptify-rotator does, so its code may have been ` +
        `replaced. Whether the token works is not known. It answered: ${start}`,
      "Deploy the rotator's code to that function again.",
      'deploy',
    );
  }

  /** The manager's secret, to be read with the operator's credentials. */
  managerSecret(): Secret | undefined {
    const { config, clock } = this.context;
    const api = secretsOnDemand(config)(() => 'enkryptify-rotator');
    return this.managerId ? new Secret(this.managerId, { api, clock, role: 'your own role' }) : undefined;
  }

  /**
   * The function's own clients, run here with the operator's credentials, for work that handles a token's value. Every
   * call that the command makes to Enkryptify for a secret goes through these, so `address.ts` is applied here.
   */
  locally(): Run {
    const { config, terminal, clock } = this.context;
    const http: Http = async (request) => {
      showAddress(terminal, this.apiUrl);
      await this.context.once('enkryptify', () => new RateLimit(clock, RATES.enkryptify)).waitForTurn();
      return httpOnDemand(request);
    };
    const outside = {
      clock,
      secrets: secretsOnDemand(config),
      http,
      log: (_level: string, message: string) => terminal.progress(message),
      metric: () => {},
      memory: {},
      role: 'your own role',
    };
    const run = connect({ ...readConfig(this.fn.env), secretArn: this.arn }, outside, {
      trace: {},
      redactor: terminal.redactor,
    });
    return { ...run, workspace: new Workspace(run.enkryptify, clock, this.guardedManager()) };
  }

  /** The operator can read more secrets than the function, so its API URL is checked before a manager's token is read. */
  private guardedManager(): Manager | undefined {
    const { context, apiUrl } = this;
    const secret = this.managerSecret();
    if (!secret) return undefined;
    const managersAddress = (): Promise<string | undefined> =>
      context.once(`address of ${secret.id}`, () =>
        Deployment.find(context, secret.id).then(
          (manager) => manager.apiUrl,
          () => undefined,
        ),
      );
    const labelled: Secret['labelled'] = async (label) => {
      await requireManagersAddress(secret.id, apiUrl, managersAddress);
      return secret.labelled(label);
    };
    return new Manager({ id: secret.id, labelled }, context.clock);
  }
}

function parseIfJson(text: string): unknown {
  try {
    return JSON.parse(text, withRemedy);
  } catch {
    return undefined;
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
