import { isoTime, type ListedToken, type Run, showToken, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import type { Holders } from '../fleet/holders';
import { doubtsAbout, type Need, needFor, sharesId } from '../fleet/needs';
import { readHolders } from '../fleet/read-holders';
import { withManagerFirst } from '../health/manager';
import { conclusion, showRights } from '../health/report';
import { listTokens, published, type TokenList } from '../inventory/list';
import { revokeLine, tokensNamed, whyNotOne } from '../inventory/prefix';
import { LIST_CATCH_UP_MS, type Outcome, revokeAndConfirm } from '../inventory/revocation';
import { requireConsent } from '../terminal/prompt';
import { type Line, type Report, shortTime } from '../terminal/terminal';

export interface RevokeOptions {
  /** Prefixes or ids. */
  readonly prefixes: readonly string[];
  readonly yes?: boolean;
}

const SEE_TOKENS = 'To see the live tokens, run `enkryptify-rotator tokens`.';

export async function revoke(context: Context, secretId: string, { prefixes, yes }: RevokeOptions): Promise<Report> {
  const { terminal, clock, interruption } = context;
  const deployment = await Deployment.find(context, secretId);
  const run = deployment.locally();
  const list = await listToRevokeFrom(context, deployment, run, prefixes);
  const readList = (): Promise<TokenList> => listTokens(context, deployment, run, list.listedBy === 'manager');
  const holders = await readHolders(context, { own: deployment });
  const tokens = choose(context, prefixes, deployment, list, holders);
  const doubts = doubtsAbout(tokens, holders);
  // Nobody is there to weigh a doubt that running the command again would remove.
  if (yes && holders.cure) throw notKnown(doubts);

  terminal.notice([...tokens.flatMap(tokenRows), ...doubtRows(doubts)]);
  const which = tokens.length === 1 ? 'this token' : `these ${tokens.length} tokens`;
  const need =
    doubts.length > 0 ? `Whether a secret needs ${which} is not known.` : `No secret in this region needs ${which}.`;
  const facts = `${need} Whatever else uses a revoked token fails at once.`;
  if (!yes) await requireConsent(facts, `Revoke ${which}?`, revokeLine(tokens, list.tokens, ' --yes'));

  // Enkryptify revokes by id, and a rotation may keep the id. So the list is read both before and after the secrets are
  // asked, and only a token that has the same prefix both times is revoked.
  const mayBeMidRotation = tokens.some((token) => sharesId(token, holders));
  if (mayBeMidRotation) {
    terminal.progress('Making sure that no rotation of a secret has just made this token…');
    await clock.sleep(LIST_CATCH_UP_MS);
  }
  if (mayBeMidRotation || !yes) {
    const holdersNow = await readHolders(context, { own: deployment });
    choose(context, prefixes, deployment, list, holdersNow);
    const doubtsNow = doubtsAbout(tokens, holdersNow);
    if (doubtsNow.length > doubts.length) throw notKnown(doubtsNow);
  }
  const latest = await readList();
  const outcomes = await interruption.during(
    { problem: 'Some tokens may have been revoked.', nextStep: SEE_TOKENS },
    () => revokeAndConfirm(run, tokens, { shown: list, latest, readList }),
  );
  const failures = outcomes.flatMap(({ trouble }) => trouble ?? []);
  const troubles = await withManagerFirst(context, deployment, undefined, failures);
  return reportOn(deployment, outcomes, troubles, doubts, latest);
}

/** A member's token lists only that member's tokens. So the manager's list is taken if it has more of those asked for. */
async function listToRevokeFrom(
  context: Context,
  deployment: Deployment,
  run: Run,
  prefixes: readonly string[],
): Promise<TokenList> {
  const missing = ({ tokens }: TokenList): number =>
    prefixes.filter((it) => tokensNamed(it, tokens).length === 0).length;
  const own = await listTokens(context, deployment, run);
  if (missing(own) === 0 || !deployment.managerId) return own;
  const managers = await listTokens(context, deployment, run, true).catch(() => own);
  return missing(managers) < missing(own) ? managers : own;
}

function notKnown(doubts: readonly string[]): CommandError {
  const problem = `Nothing was changed. Whether a secret needs a token is not known. ${doubts.join(' ')}`;
  return new CommandError(problem, 'Run the command again.');
}

/** Throws unless each prefix names one live token that no secret needs. */
function choose(
  { terminal }: Context,
  prefixes: readonly string[],
  { name }: Deployment,
  list: TokenList,
  holders: Holders,
): ListedToken[] {
  // This secret's own token is known from its value, even if its function did not answer.
  const own: Need = { why: `is the token of ${name}`, holder: { secret: name, role: 'in use' } };
  const free = new Set<ListedToken>();
  const problems: string[] = [];
  let firstNeed: Need | undefined;
  for (const prefix of prefixes) {
    const [token, another] = tokensNamed(prefix, list.tokens);
    if (!token || another) {
      problems.push(whyNotOne(prefix, list.tokens));
      continue;
    }
    const need = needFor(token, holders) ?? (token === list.own ? own : undefined);
    if (need) problems.push(`Token ${showToken(token)} ${need.why}.`);
    else free.add(token);
    firstNeed ??= need;
  }
  if (problems.length === 0) return [...free];

  const problem = ['Nothing was changed.', ...problems].join(' ');
  if (free.size > 0)
    throw new CommandError(problem, `To revoke the others, run ${revokeLine([...free], list.tokens)}.`);
  if (!firstNeed) throw new CommandError(problem, SEE_TOKENS);
  const { role, secret } = firstNeed.holder;
  terminal.target = { ...terminal.target, secret };
  throw new CommandError(problem, INSTEAD[role]);
}

const REPLACE_OR_RETIRE =
  'If it has leaked, run `enkryptify-rotator rotate --leaked`. If the secret is no longer needed, run ' +
  '`enkryptify-rotator retire --revoke`.';
const RECOVER_FIRST = 'Run `enkryptify-rotator recover` first. If the token is still live after that, try again.';

/** What to do in place of revoking a token that a secret needs, by the token's role. */
const INSTEAD: Record<Need['holder']['role'], string> = {
  'in use': REPLACE_OR_RETIRE,
  twin: REPLACE_OR_RETIRE,
  pending: RECOVER_FIRST,
  standby: RECOVER_FIRST,
  stray: RECOVER_FIRST,
  manager: "Store a new token in the manager's secret first. Then revoke this one.",
  retired: "Run `enkryptify-rotator retire --revoke`. If that leaves the token, revoke it in Enkryptify's dashboard.",
};

function tokenRows(token: ListedToken): Line[] {
  const at = (ms: number): string => shortTime(isoTime(ms));
  const used = token.lastUsedAt ? `last used ${at(token.lastUsedAt)}` : 'no use recorded';
  return [
    { label: 'Token', text: showToken(token) },
    { label: 'Rights', text: showRights(token) },
    { label: 'Dates', text: `created ${at(token.createdAt)}, expires ${at(token.expiresAt)}, ${used}` },
    '',
  ];
}

function doubtRows(doubts: readonly string[]): Line[] {
  return doubts.map((doubt) => ({
    label: 'Warning',
    text: `A secret may need a token above. ${doubt}`,
    tone: 'warning',
  }));
}

const STATES = {
  dead: { label: 'Dead', tone: 'good' },
  live: { label: 'Still live', tone: 'bad' },
  unknown: { label: 'Unknown', tone: 'bad' },
} as const;

function reportOn(
  { name, arn }: Deployment,
  outcomes: readonly Outcome[],
  troubles: readonly Trouble[],
  warnings: string[],
  list: TokenList,
): Report {
  const successors = [...new Set(outcomes.flatMap((outcome) => outcome.successors))];
  const problems = [
    ...new Set(troubles.map(({ problem }) => problem)),
    ...successors.map(
      (token) => `Someone may have rotated one meanwhile. This live token is new: ${showToken(token)}.`,
    ),
  ];
  const ok = problems.length === 0;
  const dead = outcomes.filter(({ state }) => state === 'dead').length;
  const nextStep = ok
    ? 'If a thief had one, run `enkryptify-rotator tokens` in 15 minutes. Until then, a JWT made from it can create tokens.'
    : successors.length > 0
      ? `Run ${revokeLine(successors, list.tokens)}.`
      : troubles[0]?.nextStep || SEE_TOKENS;
  return {
    ok,
    data: {
      name,
      arn,
      tokens: outcomes.map(({ token, state }) => ({ ...published(token), state })),
      successors: successors.map(published),
      problems,
      warnings,
    },
    lines: [
      ...outcomes.map(({ token, state }) => ({ ...STATES[state], text: showToken(token) })),
      ...problems.map((text): Line => ({ label: 'Problem', text, tone: 'bad' })),
      ...conclusion(ok, `Confirmed dead by Enkryptify's list: ${dead} of ${outcomes.length}.`, nextStep),
    ],
  };
}
