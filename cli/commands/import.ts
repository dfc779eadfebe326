import { randomUUID } from 'node:crypto';
import {
  blockingVersion,
  importVersionId,
  isObject,
  isoTime,
  isStoreError,
  mustLastUntil,
  prefixOf,
  quote,
  RUN_DOCTOR,
  type Run,
  type Stray,
  shapeFor,
  showToken,
  showValue,
  type Token,
  tokenIn,
  type Version,
  valueWith,
} from '../../lambda/for-command';
import { showAddress } from '../aws/address';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { CommandError, explain, failedWith } from '../errors';
import { showHolder } from '../fleet/holders';
import { managedBy, otherSecrets } from '../fleet/other-secrets';
import { readHolders } from '../fleet/read-holders';
import { conclusion, rightsRows } from '../health/report';
import { displacedBy, tokensToReplace } from '../import/displaced';
import { askBeforeFirstToken } from '../import/first-token';
import { changeOfRights, unfitAsManager } from '../import/rights-change';
import { verifyToken } from '../import/verify-token';
import { revokeLine } from '../inventory/prefix';
import { recoverWhenFree } from '../rotate/recover-when-free';
import { requireConsent } from '../terminal/prompt';
import { sentences } from '../terminal/sentences';
import { type Report, shortTime } from '../terminal/terminal';
import { readToken } from '../terminal/token-input';

export interface ImportOptions {
  readonly yes?: boolean;
  readonly tokenId?: string;
}

const MAY_BE_STORED = {
  problem: 'The token may or may not have been stored.',
  nextStep: 'Run `enkryptify-rotator import` again with the same token, which is always safe.',
};

const STORED = {
  problem: 'The token was stored. A token that it replaced may still be live.',
  nextStep: 'Run `enkryptify-rotator status`, which names any such token.',
};

export async function importToken(context: Context, secretId: string, options: ImportOptions): Promise<Report> {
  const { terminal, interruption } = context;
  const deployment = await Deployment.find(context, secretId);
  showAddress(terminal, deployment.apiUrl);
  const given = await readToken('Paste the token (it stays hidden): ');
  const { name, arn } = deployment;
  const run = deployment.locally();
  terminal.redactor.add(given.token);

  terminal.progress(`Verifying the token with ${new URL(run.config.apiUrl).host}…`);
  const verified = await verifyToken(deployment, run, { ...given, id: options.tokenId ?? given.id });
  const { token, listed, warning } = verified;
  const others = await otherSecrets(context, deployment);
  const holders = await readHolders(context, { own: deployment, othersOnly: true });
  const [holder] = holders.dependingOn(token, deployment);
  if (holder) throw heldElsewhere(token, showHolder(holder));

  const { labels, current } = await run.secret.snapshot();
  const blocked = blockingVersion(labels) !== undefined;
  const pending = blocked ? await run.secret.labelled('AWSPENDING') : undefined;
  const replaced = await tokensToReplace(run, [current, pending], token);
  const atRisk = replaced.length > 0 ? `the live token ${replaced.map(showValue).join(' and ')}` : unreadable(current);
  const change = await changeOfRights(run, { labels, current }, replaced, verified);
  const aboutRights = [change, unfitAsManager(verified, managedBy(deployment, others))];
  if (atRisk && !options.yes) {
    await requireConsent(
      terminal.clean(sentences(`${name} holds ${atRisk}.`, ...aboutRights)),
      'Replace it?',
      '`enkryptify-rotator import --yes`',
    );
  }

  // Where the list did not show the token and no manager can look it up, rotation needs the stored id.
  const needsId = warning !== undefined && !run.workspace.manager;
  // A JSON object keeps its fields even if it holds no token, since it may be a placeholder.
  const shape = isObject(current?.text)
    ? current?.text
    : await shapeFor(run.secret, { labels, current }, [token.token]);
  const text = valueWith(shape, token, needsId);

  const aboutCreators = await askBeforeFirstToken(context, run, { labels, current }, verified, options.yes);
  if (text !== current?.text) await interruption.during(MAY_BE_STORED, () => store(run, text, aboutCreators));

  return interruption.during(STORED, async () => {
    const unblocked = blocked ? await unblock(context, deployment) : [];
    terminal.progress('Looking for tokens that the new one has displaced…');
    const { displaced, gap, wrongToken } = await displacedBy(deployment, run, token, replaced);
    const schedule = await run.secret.describe().catch(() => labels);
    const expiring = (token.expiresAt ?? Infinity) < mustLastUntil(run, schedule, run.clock.now());
    const warnings = [
      warning,
      ...aboutCreators,
      wrongToken?.problem,
      ...aboutRights,
      holders.gaps.length > 0
        ? `Whether another secret holds this token is not known. ${holders.gaps.join(' ')}`
        : undefined,
      ...displaced.map((stray) => `The secret no longer uses token ${showToken(stray)}, which is still live.`),
      gap,
      unreadable(current) && `The secret held ${unreadable(current)}. Import revokes nothing.`,
      expiring ? 'The token expires before the first rotation.' : undefined,
    ].filter((line) => line !== undefined);
    const expiresAt = isoTime(token.expiresAt);
    const rights = { permission: listed?.permission, scope: listed?.scope };
    const next = wrongToken?.nextStep ?? nextStep(run, displaced, expiring);
    const field = fieldOf(text, token);
    const notes = [...unblocked, ...warnings.map((line) => `Warning: ${line}`)];
    return {
      ok: true,
      data: {
        name,
        arn,
        tokenId: token.id,
        prefix: prefixOf(token),
        ...rights,
        field,
        change,
        expiresAt,
        expiring,
        displaced,
        notes,
      },
      lines: [
        { label: 'Secret', text: name },
        { label: 'Token', text: showValue(token) },
        ...rightsRows(rights),
        { label: 'Expires', text: expiresAt ? shortTime(expiresAt) : 'unknown' },
        { label: 'Stored', text: field ? `as JSON, with the token in the field ${quote(field)}` : 'as a bare token' },
        { label: 'Note', text: 'Rotation revokes this value, so nothing else should keep a copy of it.' },
        ...unblocked.map((line) => ({ label: 'Note', text: line })),
        ...warnings.map((line) => ({ label: 'Warning', text: line, tone: 'warning' as const })),
        ...conclusion(true, `Stored the token in ${name}.`, next),
      ],
    };
  });
}

function nextStep({ config }: Run, displaced: readonly Stray[], expiring: boolean): string {
  const revoke = `Import revokes nothing. Once nothing uses a displaced token, revoke it with ${revokeLine(displaced)}. `;
  const renew = config.renew
    ? 'Run `enkryptify-rotator rotate` now, which renews the token.'
    : 'Renewal is off, so store a token that lasts longer with `enkryptify-rotator import --yes`.';
  return (displaced.length > 0 ? revoke : '') + (expiring ? renew : RUN_DOCTOR.nextStep);
}

/** The field that consumers must read. Undefined for a bare token. */
function fieldOf(text: string, { token }: Token): string | undefined {
  const fields = isObject(text) ? Object.entries(JSON.parse(text)) : [];
  return fields.find(([, value]) => typeof value === 'string' && value.includes(token))?.[0];
}

/** Describes a value that holds no readable token and yet may be the only copy of one. */
function unreadable(current: Version | undefined): string | undefined {
  const mayHideToken = current && !tokenIn(current.text) && (current.text?.includes('ek_live_') ?? true);
  return mayHideToken ? 'a value that cannot be read, and may have a live token in it' : undefined;
}

function heldElsewhere(token: Token, place: string): CommandError {
  return new CommandError(
    `Nothing was stored. Token ${showValue(token)} is ${place}, and rotating it here would kill it there.`,
    'Create a token for this secret alone in Enkryptify, and store it with `enkryptify-rotator import`. ' +
      'To move a token between secrets, retire the one that it leaves first.',
  );
}

/** An error repeats the `warnings` so far, since they may name throwaway tokens that are still live. */
async function store({ secret }: Run, text: string, warnings: readonly string[]): Promise<void> {
  try {
    await secret.put(importVersionId(randomUUID()), text, 'AWSCURRENT');
  } catch (error) {
    if (!isStoreError(error, 'transient')) throw failedWith(error, sentences('Nothing was stored.', ...warnings));
    // A call that got no clear answer may have taken effect.
    throw failedWith(error, sentences(MAY_BE_STORED.problem, ...warnings), MAY_BE_STORED.nextStep);
  }
}

/** Clears away the rotation that was pending, and says how that went. */
async function unblock(context: Context, deployment: Deployment): Promise<readonly string[]> {
  const { problems } = await recoverWhenFree(context, deployment).catch((error: unknown) => ({
    problems: [explain(error).problem],
  }));
  return problems.length > 0 ? problems : ['The rotation that was pending is out of the way.'];
}
