import type { Clock } from './clock';
import type { Config, Environment } from './config';
import { Enkryptify } from './enkryptify/client';
import type { Http } from './enkryptify/http';
import { Manager } from './enkryptify/manager';
import { Workspace } from './enkryptify/workspace';
import type { Redactor } from './redactor';
import type { Log, Memory, Run } from './run';
import { Journal } from './store/journal';
import { Secret, type SecretsApi } from './store/secret';

/** Everything outside the function. The handler passes the real ones, and the simulation its own. */
export interface Outside {
  readonly env: Environment;
  readonly clock: Clock;
  readonly secrets: (userAgent: () => string) => SecretsApi;
  readonly http: Http;
  readonly log: Log;
  readonly metric: Run['metric'];
  readonly memory: Memory;
  /** Whose AWS role is in use, as advice names it. The default is "the function's role". */
  readonly role?: string;
}

interface Invocation {
  readonly trace: Run['trace'];
  readonly redactor: Redactor;
  readonly rotationToken?: string;
}

export function connect(
  config: Config,
  outside: Omit<Outside, 'env'>,
  { trace, redactor, rotationToken }: Invocation,
): Run {
  const { clock, secrets, http, log, metric, memory, role = "the function's role" } = outside;
  const writer = [clock.now(), clock.random()].map((part) => part.toString(36)).join('-');
  // CloudTrail records the user agent, and `audit` finds each `recover` and `retire` by it.
  const request =
    trace.action === 'retire' || trace.action === 'recover' ? ` action/${trace.action} run/${writer}` : '';
  const withoutRequest = (): string =>
    `enkryptify-rotator${trace.rotationId ? ` rotation/${trace.rotationId.replace(/[^\w.-]/g, '_')}` : ''}`;
  const userAgent = (): string => withoutRequest() + request;
  const access = { api: hidingRotationToken(secrets(userAgent), redactor), clock, role };
  const enkryptify = new Enkryptify({ ...config, http, clock, redactor, userAgent });
  // The request was not about the manager's secret, so it must not show in that secret's audit.
  const toManager = { ...access, api: secrets(withoutRequest) };
  const manager = config.managerArn ? new Manager(new Secret(config.managerArn, toManager), clock) : undefined;
  return {
    config,
    clock,
    log,
    metric,
    memory,
    trace,
    secret: new Secret(config.secretArn, access, { versionId: trace.rotationId, token: rotationToken }),
    journal: new Journal(new Secret(config.journalArn, access), clock, writer),
    enkryptify,
    workspace: new Workspace(enkryptify, clock, manager),
    observed: { revoked: [], dead: [] },
  };
}

/**
 * Takes the event's RotationToken out of the error of a call that sent it, which is the only text that can quote it.
 * The redactor is not told of it, since whoever sends an event could then choose words to blank in the log and the answer.
 */
function hidingRotationToken(api: SecretsApi, redactor: Redactor): SecretsApi {
  return (operation, input, timeoutMs) => {
    const reply = api(operation, input, timeoutMs);
    const sent = 'RotationToken' in input && input.RotationToken;
    if (typeof sent !== 'string' || sent === '') return reply;
    return reply.catch((error: unknown) => {
      if (error instanceof Error && error.message.includes(sent)) {
        error.message = redactor.text(error.message).replaceAll(sent, '[redacted]');
      }
      throw error;
    });
  };
}
