/** Where the command sends tokens. Each function's API URL decides that, so whoever deploys a function chooses it. */
import { DEFAULT_API_URL, quoteSetting } from '../../lambda/for-command';
import { CommandError } from '../errors';
import type { Terminal } from '../terminal/terminal';

/** A sentence that names the address, unless it is Enkryptify's or the operator has set it too. */
export function addressWarning(apiUrl: string): string | undefined {
  return isSameAddress(apiUrl, DEFAULT_API_URL) || isSameAddress(apiUrl, process.env.ENKRYPTIFY_API_URL ?? '')
    ? undefined
    : `Tokens are sent to ${quoteSetting(normalized(apiUrl))}, which is not Enkryptify's address.`;
}

const shown = new WeakMap<Terminal, Set<string>>();

/** Call it before a token is asked for or sent. It shows each address once. */
export function showAddress(terminal: Terminal, apiUrl: string): void {
  const warning = addressWarning(apiUrl);
  const warnings = shown.get(terminal) ?? new Set();
  if (!warning || warnings.has(warning)) return;
  shown.set(terminal, warnings.add(warning));
  terminal.progress(warning);
}

/**
 * Throws unless the token of the manager `managerId` may be sent to `apiUrl`. That must be Enkryptify's address, or else
 * the one that the manager's own function uses. For a manager with no function that can be seen, the operator names it.
 */
export async function requireManagersAddress(
  managerId: string,
  apiUrl: string,
  findManagersAddress: () => Promise<string | undefined>,
): Promise<void> {
  if (isSameAddress(apiUrl, DEFAULT_API_URL)) return;
  const own = await findManagersAddress();
  if (isSameAddress(apiUrl, own ?? process.env.ENKRYPTIFY_API_URL ?? '')) return;
  const withheld = `The token of the manager ${managerId} was not sent to ${quoteSetting(normalized(apiUrl))}`;
  throw own
    ? new CommandError(
        `${withheld}, because the manager's own function uses ${quoteSetting(normalized(own))}.`,
        "Correct the API URL and deploy. If this secret's function may read the manager, it has sent that token there, " +
          'so treat the manager as leaked.',
      )
    : new CommandError(
        `${withheld}, because that is not Enkryptify's address, and no function of the manager's was found to confirm it.`,
        'If you trust that address, set ENKRYPTIFY_API_URL to it. Otherwise correct the API URL and deploy.',
      );
}

function isSameAddress(a: string, b: string): boolean {
  return normalized(a) === normalized(b);
}

/** As it is looked up, so that a letter of another alphabet cannot pass for one of Enkryptify's name. */
function normalized(url: string): string {
  return URL.canParse(url) ? new URL(url).href.replace(/\/$/, '') : url;
}
