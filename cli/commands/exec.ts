import {
  DEFAULT_API_URL,
  type Environment,
  httpOnDemand,
  quoteSetting,
  RULES,
  SECOND,
  systemClock,
} from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { runAsChild } from '../program/child';
import { replaceProcess } from '../program/replace';
import { liveToken } from '../program/token-for-program';

export interface ExecOptions {
  /** The program and its arguments. */
  readonly command: readonly string[];
  /** The environment as the caller gave it, without what this process has set for its own use. */
  readonly env: Environment;
  /** False when the command runs inside another program, such as a test, whose process must go on. */
  readonly ownsProcess: boolean;
  /** Seconds to wait for a rotation. */
  readonly timeout: number;
}

/** Runs a program with the token in ENKRYPTIFY_TOKEN: in place of this process, or else as its child. */
export async function exec(
  context: Context,
  secretId: string,
  { command, env, ownsProcess, timeout }: ExecOptions,
): Promise<number> {
  const apiUrl = env.ENKRYPTIFY_API_URL || DEFAULT_API_URL;
  const expected = RULES.apiUrl(apiUrl);
  if (expected) throw new Error(`ENKRYPTIFY_API_URL must be ${expected}, not ${quoteSetting(apiUrl)}.`);
  const clock = systemClock(() => Number.POSITIVE_INFINITY);
  const token = await liveToken(context, { secretId, apiUrl, timeoutMs: timeout * SECOND, clock, http: httpOnDemand });
  const withToken = { ...env, ENKRYPTIFY_TOKEN: token };
  if (ownsProcess) replaceProcess(command, withToken);
  return runAsChild(context.terminal, command, withToken);
}
