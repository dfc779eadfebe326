import type { Retrier } from './retrier';

export interface FollowOptions<Instance> {
  /**
   * Whether something that a call threw or returned means that Enkryptify refused the token. It replaces the default.
   * @default - an error named `AuthenticationError`, or an error or a response with a status of 401
   */
  readonly isRejected?: (resultOrError: unknown) => boolean;

  /**
   * Cleans up an instance that has been replaced, once the last call that uses it has ended. For Enkryptify's SDK,
   * always give `(sdk) => sdk.destroy()`: an instance with an HTTP interceptor goes on sending its revoked token.
   * @default - the instance is left to the garbage collector
   */
  readonly dispose?: (instance: Instance) => unknown;
}

/** Runs `call` with the instance for the current token, and again if the token is rejected. */
export type WithInstance<Instance> = <Result>(
  call: (instance: Instance) => Result | PromiseLike<Result>,
) => Promise<Result>;

interface Made<Instance> {
  readonly token: string;
  readonly instance: Promise<Instance>;
  callsInFlight: number;
}

export function follow<Instance>(
  retrier: Retrier,
  make: (token: string) => Instance | PromiseLike<Instance>,
  { isRejected = isUnauthorized, dispose }: FollowOptions<Instance> = {},
): WithInstance<Instance> {
  requireFunction(make, 'follow takes a function that makes an instance from a token');
  requireFunction(isRejected, 'isRejected must be a function');
  if (dispose !== undefined) requireFunction(dispose, 'dispose must be a function');
  let latest: Made<Instance> | undefined;

  function disposeIfUnused(made: Made<Instance> | undefined): void {
    if (!made || made === latest || made.callsInFlight > 0) return;
    // A failed clean-up must not fail a call. Its error is not quoted, since it could hold the token.
    const warn = (): void => process.emitWarning('The dispose function given to follow() failed.', 'EnkryptifyRotator');
    made.instance.then(dispose, () => {}).catch(warn);
  }

  function instanceFor(token: string): Made<Instance> {
    if (latest?.token === token) return latest;
    const replaced = latest;
    const made = { token, instance: new Promise<Instance>((resolve) => resolve(make(token))), callsInFlight: 0 };
    latest = made;
    disposeIfUnused(replaced);
    // If `make` fails, the calls that are waiting for it get its error, and the next call runs it again.
    made.instance.catch(() => {
      if (latest === made) latest = undefined;
    });
    return made;
  }

  return async (call) => {
    requireFunction(call, 'The function that follow returns takes a function, such as (sdk) => sdk.get(name)');
    return retrier.run({
      isRejected,
      async attempt(token) {
        const made = instanceFor(token);
        made.callsInFlight++;
        try {
          return await call(await made.instance);
        } finally {
          made.callsInFlight--;
          disposeIfUnused(made);
        }
      },
    });
  };
}

/** Enkryptify's SDK throws an error of this name. HTTP libraries put the status on the error or on its response. */
function isUnauthorized(resultOrError: unknown): boolean {
  const { name, status, statusCode, response } = Object(resultOrError);
  return name === 'AuthenticationError' || [status, statusCode, response?.status, response?.statusCode].includes(401);
}

function requireFunction(value: unknown, expected: string): void {
  if (typeof value !== 'function') throw new TypeError(`${expected}, but it got a value of type ${typeof value}.`);
}
