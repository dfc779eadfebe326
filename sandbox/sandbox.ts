import type { IncomingMessage } from 'node:http';
import { createRequire } from 'node:module';
import { type AwsRequest, readAwsRequest, replyTo } from './aws-request';
import { FakeCloudTrail } from './cloudtrail';
import { Controls } from './controls';
import { routeOf } from './enkryptify';
import { FunctionPolicy } from './function-policy';
import { FakeKms, requireKey } from './kms';
import { answerLambda, FUNCTION_ROLE, type LocalDeployment } from './lambda';
import { LocalFunction } from './local-function';
import { FakeLogs, logGroupOf } from './logs';
import { FakeMonitoring } from './monitoring';
import { callerArn, Permissions } from './permissions';
import type { Outcome } from './rotation-service';
import type { SecretsInput } from './secrets-manager';
import { type LoopbackServer, serve } from './serve';
import { Services } from './services';
import type { StoredSecret } from './stored-secret';
import type { Switches } from './switches';
import { AwsError, type Interceptor, passThrough, REGION, type Reply } from './wire';

export { FUNCTION_ROLE, type LocalDeployment };

export interface SandboxOptions {
  readonly switches?: Partial<Switches>;
  /** @default the package's own bundle */
  readonly bundle?: string;
  readonly node?: string;
}

/** The stand-ins behind loopback HTTP, with the built bundle as their rotation function. */
export class Sandbox extends Services {
  readonly cloudTrail: FakeCloudTrail;
  readonly kms: FakeKms;
  readonly logs: FakeLogs;
  readonly monitoring = new FakeMonitoring();
  readonly permissions = new Permissions();
  private readonly controls = new Controls(this.enkryptify);
  readonly deployments: LocalDeployment[] = [];
  intercept: Interceptor = passThrough;
  /** As `intercept`, for calls to Lambda, which last until the function has answered. */
  interceptLambda = (_request: AwsRequest, effect: () => Promise<Reply>): Promise<Reply> | Reply => effect();
  private readonly servers: LoopbackServer[] = [];

  private constructor(
    private readonly options: SandboxOptions,
    /** Moving `offsetMs` moves the time of the stand-ins and of later invocations. */
    readonly clock: { offsetMs: number },
  ) {
    const nature = { now: () => Date.now() + clock.offsetMs, random: Math.random };
    super(nature, options.switches);
    this.cloudTrail = new FakeCloudTrail(nature);
    this.kms = new FakeKms(nature);
    this.logs = new FakeLogs(nature);
    this.rotations.onEvent = (...event) => this.cloudTrail.recordServiceEvent(...event);
  }

  static async start(options: SandboxOptions = {}): Promise<Sandbox> {
    const sandbox = new Sandbox(options, { offsetMs: 0 });
    sandbox.servers.push(await serve((request, body) => sandbox.answerAws(request, body)));
    sandbox.servers.push(await serve((request, body) => sandbox.answerEnkryptify(request, body)));
    return sandbox;
  }

  get apiUrl(): string {
    return this.servers[1]?.url ?? '';
  }

  /** The variables that point an AWS client at the sandbox. The key id is the caller's name in the audit trail. */
  awsEnv(caller = 'operator'): Record<string, string> {
    return {
      AWS_ENDPOINT_URL: this.servers[0]?.url ?? '',
      AWS_REGION: REGION,
      AWS_DEFAULT_REGION: REGION,
      AWS_ACCESS_KEY_ID: caller,
      AWS_SECRET_ACCESS_KEY: 'sandbox',
      AWS_EC2_METADATA_DISABLED: 'true',
    };
  }

  override deploy(name: string, value: string | undefined, variables: Record<string, string> = {}): LocalDeployment {
    const deployment = super.deploy(name, value, { ENKRYPTIFY_API_URL: this.apiUrl, ...variables });
    const fn = new LocalFunction({
      bundle: this.options.bundle ?? createRequire(__filename).resolve('enkryptify-rotator/lambda'),
      node: this.options.node,
      env: { ...this.awsEnv(FUNCTION_ROLE), ...deployment.env },
      offsetMs: () => this.clock.offsetMs,
      log: (line) => this.logs.write(deployment.functionArn, line),
    });
    this.logs.groups.set(logGroupOf(deployment.functionArn), []);
    this.monitoring.watch(deployment);
    const local = { ...deployment, fn, policy: new FunctionPolicy(deployment.secret.arn) };
    this.deployments.push(local);
    return local;
  }

  /** Starts a rotation and makes one attempt at it. */
  rotate({ secret, fn }: LocalDeployment): Promise<Outcome> {
    return this.rotations.attempt(secret, this.rotations.start(secret), fn.invoke);
  }

  stop(): void {
    for (const { fn } of this.deployments.splice(0)) fn.kill();
    for (const server of this.servers) server.close();
  }

  private async answerEnkryptify(
    { method = '', url = '', headers }: IncomingMessage,
    body: string,
  ): Promise<Reply | undefined> {
    if (url.startsWith('/sandbox/')) return this.controls.operate(method, url);
    const request = { method, path: url, headers, body };
    const { name, id } = routeOf(request);
    const call = { service: 'enkryptify', name, input: { id }, userAgent: headers['user-agent'] ?? '' } as const;
    const reply = await this.intercept(call, () => this.enkryptify.handle(request));
    return this.controls.losesReply(name, reply) ? undefined : reply;
  }

  private answerAws(message: IncomingMessage, body: string): ReturnType<Interceptor> {
    const request = readAwsRequest(message, body);
    if (!request) {
      return new AwsError('UnknownOperationException', 'The sandbox does not offer this service or operation.').reply;
    }
    const { service, name, input, caller, userAgent } = request;
    if (!caller) return new AwsError('MissingAuthenticationTokenException', 'The request is not signed.').reply;
    if (service === 'lambda') {
      const answer = async (): Promise<Reply> =>
        this.permissions.denial(request)?.reply ?? answerLambda(this.deployments, request);
      return this.interceptLambda(request, answer);
    }
    return this.intercept({ service: 'aws', name, input, userAgent }, () => {
      const reply = replyTo(request, () => {
        const denial = this.permissions.denial(request);
        if (denial) throw denial;
        if (service === 'secretsmanager') return this.callSecretsManager(request);
        if (service === 'kms') return this.kms.call(name, input);
        if (service === 'logs') return this.logs.call(name, input);
        return service === 'cloudtrail' ? this.cloudTrail.call(name, input) : this.monitoring.call(name, input);
      });
      if (service === 'secretsmanager') {
        this.cloudTrail.recordCall(
          name,
          input,
          { arn: callerArn(caller), userAgent },
          reply.headers?.['x-amzn-errortype'],
        );
      }
      return reply;
    });
  }

  private callSecretsManager(request: AwsRequest): object {
    const { name: operation, input }: { name: string; input: SecretsInput } = request;
    if (input.SecretId) this.requireKey(this.secrets.find(input.SecretId), request);
    if (operation !== 'RotateSecret' && operation !== 'CancelRotateSecret') return this.secrets.call(operation, input);
    const secret = this.secrets.find(input.SecretId);
    if (operation === 'CancelRotateSecret') this.rotations.cancel(secret);
    const VersionId = operation === 'RotateSecret' ? this.rotateInBackground(secret, input) : undefined;
    return { ARN: secret.arn, Name: secret.name, VersionId };
  }

  /** The key is used only where there is a value to encrypt or to decrypt. */
  private requireKey({ key, versions }: StoredSecret, request: AwsRequest): void {
    const { name, input } = request;
    const hasValue = name === 'GetSecretValue' ? versions.size > 0 : (input.SecretString ?? input.SecretBinary);
    if (!key || !hasValue) return;
    const use = { ...request, service: 'kms', resource: key.arn } as const;
    requireKey(key, name, (operation) => this.permissions.denial({ ...use, name: operation }) !== undefined);
  }

  private rotateInBackground(secret: StoredSecret, input: SecretsInput): string | undefined {
    const { fn, policy } = this.deployments.find((deployment) => deployment.secret === secret) ?? {};
    if (!fn) throw new AwsError('InvalidRequestException', 'The secret has no rotation function.');
    if (!policy?.allowsRotationOf(secret.arn)) {
      throw new AwsError('AccessDeniedException', 'Secrets Manager cannot invoke the specified Lambda function.');
    }
    if (input.RotateImmediately === false) {
      this.rotations.test(secret, fn.invoke).catch(() => {});
      return undefined;
    }
    const events = this.rotations.start(secret, input.ClientRequestToken);
    void this.rotations.attempt(secret, events, fn.invoke);
    return events[0]?.ClientRequestToken;
  }
}
