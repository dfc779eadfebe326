import { CommanderError } from 'commander';
import {
  type Clock,
  DEFAULT_API_URL,
  Enkryptify,
  httpOnDemand,
  MINUTE,
  quoteSetting,
  RULES,
  systemClock,
} from '../../lambda/for-command';
import { observe, throwawaysFromInput } from '../live-check/observe';
import { reportOf } from '../live-check/report';
import { Interruption } from '../terminal/interruption';
import type { Report, Terminal } from '../terminal/terminal';

export interface LiveCheckOptions {
  readonly workspace: string;
  readonly apiUrl?: string;
}

/** Tests the assumptions about Enkryptify with throwaway tokens. It needs no AWS account. */
export async function liveCheck(
  terminal: Terminal,
  options: LiveCheckOptions,
  clock: Clock = systemClock(() => 2 * MINUTE),
): Promise<Report> {
  const target = targetOf(options);
  const userAgent = (): string => 'enkryptify-rotator';
  const api = new Enkryptify({ ...target, http: httpOnDemand, clock, redactor: terminal.redactor, userAgent });
  const interruption = new Interruption();
  const check = async (): Promise<Report> => {
    const tokens = await throwawaysFromInput(api, clock);
    return reportOf(await tokens.use(terminal, interruption, () => observe(tokens, terminal)), tokens.leftOver());
  };
  return interruption.watch(check, (state) => terminal.error(state));
}

/** Where the token will go. Without the option, ENKRYPTIFY_API_URL counts, as it does for Enkryptify's SDK. */
export function targetOf({ workspace, apiUrl }: LiveCheckOptions, env = process.env): Required<LiveCheckOptions> {
  const checked = (name: string, value: string, rule: keyof typeof RULES): string => {
    const expected = RULES[rule](value.trim());
    if (expected) throw new CommanderError(2, 'usage', `${name} must be ${expected}, not ${quoteSetting(value)}.`);
    return value.trim();
  };
  return {
    workspace: checked('--workspace', workspace, 'workspace'),
    apiUrl:
      apiUrl === undefined
        ? checked('ENKRYPTIFY_API_URL', env.ENKRYPTIFY_API_URL || DEFAULT_API_URL, 'apiUrl')
        : checked('--api-url', apiUrl, 'apiUrl'),
  };
}
