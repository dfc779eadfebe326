// Takes the place of the SDK's loader of settings in the function's bundle. Lambda has no ~/.aws, and the SDK's search
// of it, which throws and catches four errors for each setting that is not set, was a twentieth of a cold start.

type Options = { readonly signingName?: string };

interface Setting<T> {
  readonly environmentVariableSelector: (env: NodeJS.ProcessEnv, options?: Options) => T | undefined;
  readonly default: T | (() => T | Promise<T>);
}

/** Gives a setting from the environment, or else its default. */
export function loadConfig<T>(setting: Setting<T>, options?: Options): () => Promise<T> {
  return async () => {
    try {
      const value = setting.environmentVariableSelector(process.env, options);
      if (value !== undefined) return value;
    } catch {
      // As in the SDK, a malformed value counts as not set.
    }
    return setting.default instanceof Function ? setting.default() : setting.default;
  };
}
