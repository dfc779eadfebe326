import {
  type Clock,
  ENKRYPTIFY_STALE_MS,
  type Enkryptify,
  findListed,
  hasStatus,
  lookUntil,
} from '../../lambda/for-command';
import { CommandError } from '../errors';
import type { Terminal } from '../terminal/terminal';
import { readToken } from '../terminal/token-input';
import { ASSUMPTIONS, type Assumption } from './assumptions';
import { whyUnclear } from './outlives-creator';
import { Throwaways } from './throwaways';

export interface Finding extends Pick<Assumption, 'id' | 'text'> {
  readonly result: 'true' | 'false' | 'not observed';
  readonly couldCostToken: boolean;
  /** What to do about one that is false. */
  readonly advice?: string;
  /** Why it was not observed. */
  readonly reason?: string;
}

const GIVE_TOKEN = 'Give one whole read-write token of this workspace, at the prompt or through a pipe.';

/** Asks the person for a token, and makes sure that throwaway tokens could be made with it and found again. */
export async function throwawaysFromInput(api: Enkryptify, clock: Clock): Promise<Throwaways> {
  const given = await readToken('Paste a read-write token (it stays hidden, and is not changed): ').catch((error) => {
    // The reader words its refusals for `import`.
    throw error instanceof CommandError ? cannotStart(error.problem.replace('Nothing was stored. ', '')) : error;
  });
  const look = async () => findListed(await api.list(given.token), given, clock.now());
  // A token that was created moments ago may not be in the list yet.
  const listed = await lookUntil(clock, look, (found) => (found ? 0 : ENKRYPTIFY_STALE_MS)).catch((error: unknown) => {
    if (hasStatus(error, 401)) throw cannotStart(`The token is dead or mistyped. ${error.problem}`);
    throw cannotStart(whyUnclear(error), `Check the workspace, the address and the network. ${GIVE_TOKEN}`);
  });
  if (listed?.permission === 'read') throw cannotStart('The token is read-only.');
  // Without its entry, the token is taken to have full rights. The findings then say what is wrong with the list.
  const full = { permission: 'read-write', scope: { all: true, teams: [], projects: [], environments: [] } };
  return new Throwaways(api, clock, given.token, listed ?? full);
}

/** Tests each assumption in turn. Call it within `tokens.use`. */
export async function observe(tokens: Throwaways, terminal: Terminal): Promise<Finding[]> {
  const findings: Finding[] = [];
  let outage: string | undefined;
  for (const [index, { id, text, couldCostToken = false, ifFalse, holds }] of ASSUMPTIONS.entries()) {
    if (!outage) terminal.progress(`Testing ${index + 1} of ${ASSUMPTIONS.length}: ${text}…`);
    const answer = outage ?? (await holds(tokens).catch(whyUnclear));
    const about = { id, text, couldCostToken };
    if (typeof answer === 'string') findings.push({ ...about, result: 'not observed', reason: answer });
    else findings.push(answer ? { ...about, result: 'true' } : { ...about, result: 'false', advice: ifFalse });
    if (outage) continue;
    await tokens.revokeAll(); // the workspace may have room for only a few
    // In an outage every further call to create a token might leave one behind.
    if (typeof answer === 'string') outage = await tokens.list().then(() => undefined, whyUnclear);
  }
  return findings;
}

function cannotStart(problem: string, nextStep = GIVE_TOKEN): CommandError {
  return new CommandError(`Nothing was tested. ${problem}`, nextStep);
}
