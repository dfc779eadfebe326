import { advise, IMPORT_A_TOKEN, RUN_RECOVER } from '../advice';
import { isoTime } from '../clock';
import { hasStatus } from '../enkryptify/client';
import type { ListedToken, Token } from '../enkryptify/replies';
import { hasPrefix, isLive, showValue } from '../enkryptify/tokens';
import { RotationError, type Trouble, troubleOf } from '../errors';
import { requireWorkspace } from '../evidence/before-call';
import { requireToken } from '../evidence/current-token';
import { findLiveToken } from '../evidence/token-to-restore';
import { sameIdentity } from '../identity';
import type { Plan } from '../rotation/plan';
import { preflight } from '../rotation/preflight';
import { mayNotManage } from '../rotation/refusal';
import { type SafetyNet, safetyNetOf } from '../rotation/standby';
import type { Run, View } from '../run';
import { respectBackOff } from '../state/back-off';
import { REISSUE_PREFIX } from '../state/rotation';
import type { Call } from '../store/journal-state';
import { type HealthReading, readHealth } from './health';
import type { Health } from './health-fields';
import { withTroubles } from './health-troubles';

export interface Diagnosis {
  /** Absent when the secret or the journal cannot be read. */
  readonly health?: Health;
  /** What would stop the next rotation. An `uncertain` one might not. */
  readonly blockers: readonly (Trouble & { readonly uncertain?: boolean })[];
  readonly warnings: readonly string[];
  /** What cannot be proven without changing something. */
  readonly notChecked?: readonly string[];
  /** Other live tokens with the declared name and rights, such as one that a deploy created before it rolled back. */
  readonly lookalikes?: readonly (Pick<ListedToken, 'id' | 'prefix' | 'name'> & { readonly createdAt?: string })[];
  /** Set if a reissue was checked in place of a rotation. An earlier release would take it for a plain one. */
  readonly reissue?: boolean;
  readonly nextCall?: Call['route'];
  /** What would recover a lost reply. Absent when a blocker came first, or no call would be permitted. */
  readonly safetyNet?: SafetyNet['safetyNet'];
}

/** The rotate route is called for a token that does not exist, only to see how it is refused. */
type Tester = View & Pick<Run, 'enkryptify' | 'workspace'>;

/** A valid id that no token has. */
const NO_SUCH_TOKEN = '00000000-0000-4000-8000-000000000000';

/** A rotation's own checks, from where a rotation runs and with its permissions. It changes nothing. */
export async function diagnose(run: Tester, reissue = false): Promise<Diagnosis> {
  const diagnosis = await runChecks(run, reissue);
  return reissue ? { ...diagnosis, reissue } : diagnosis;
}

async function runChecks(run: Tester, reissue: boolean): Promise<Diagnosis> {
  const blockers: Diagnosis['blockers'][number][] = [];
  const attempt = async <T>(action: () => Promise<T>): Promise<T | undefined> => {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof RotationError)) throw error;
      blockers.push(troubleOf(error));
      return undefined;
    }
  };

  const reading = await attempt(() => run.journal.load().then(() => readHealth(run)));
  if (!reading) return { blockers, warnings: [] };
  const { snapshot } = reading;
  const health = withTroubles(reading.health);
  await attempt(() => run.journal.proveWritable());
  await attempt(() => run.secret.testMove());
  if (health.token === 'rotating')
    return { health, blockers, warnings: [], notChecked: ['The token, because a rotation is replacing it now.'] };
  const planned = await attempt(async () => {
    if (reissue || health.awaiting) {
      respectBackOff(run, { id: 'doctor' });
      return preflight(run, `${REISSUE_PREFIX}doctor`, snapshot);
    }
    if (health.token === 'dead' || health.token === 'invalid') throw await noLiveToken(run, reading);
    const current = await requireToken(run, snapshot);
    if (health.token === 'unverified') await testRotateRoute(run, current.value);
    respectBackOff(run, { id: 'doctor', oldToken: current.value });
    await requireWorkspace(run, current.value.token);
    return preflight(run, 'doctor', snapshot);
  });
  if (!planned) return { health, blockers, warnings: [] };

  const refusal = await testPermission(run, planned);
  if (refusal) blockers.push({ ...refusal, uncertain: true });
  // A credential that may not rotate the token could not recover it either.
  const { safetyNet, warning }: Partial<SafetyNet> = refusal
    ? {}
    : safetyNetOf(run.config, planned.fallback ?? planned.rotation, planned.before);
  const warnings = [...planned.warnings, warning, ownerWarning(run, planned), await historyWarning(run)];
  return {
    health,
    blockers,
    warnings: warnings.filter((text) => text !== undefined),
    notChecked: notChecked(run, planned, safetyNet),
    lookalikes: lookalikes(run, planned, health),
    nextCall: planned.rotation.call.route,
    safetyNet,
  };
}

/** Advises creating a token only when there is none to put back. */
async function noLiveToken(view: View, reading: HealthReading): Promise<RotationError> {
  const { snapshot, current } = reading;
  const what = current
    ? `Enkryptify rejects the secret's token ${showValue(current)} as revoked or expired.`
    : (reading.trouble?.problem ?? '');
  if (view.journal.state.rotation.phase !== 'idle')
    return new RotationError('token-dead', `${what} A rotation was left open.`, RUN_RECOVER);
  try {
    const { token, place } = await findLiveToken(view, snapshot);
    return new RotationError('token-dead', `${what} The live token ${showValue(token)} is in ${place}.`, RUN_RECOVER);
  } catch (error) {
    if (!(error instanceof RotationError)) throw error;
    return new RotationError(error.code, `${what} ${error.problem}`, error.advice);
  }
}

/** Where no route verifies a token, the API URL may be wrong, or the API may offer the rotate route alone. */
async function testRotateRoute({ enkryptify, config }: Tester, token: Token): Promise<void> {
  const gets = async (status: number, call: Promise<unknown>): Promise<boolean> =>
    hasStatus(await call.catch((error: unknown) => error), status);
  // A route that exists answers 401 to a made-up credential.
  if (await gets(404, enkryptify.rotate('ek_live_made-up', NO_SUCH_TOKEN))) {
    const problem = `Enkryptify's routes were not found at ${config.apiUrl}.`;
    throw new RotationError('bad-config', problem, advise('deploy', 'Correct the API URL and deploy again.'));
  }
  if (await gets(401, enkryptify.rotate(token.token, NO_SUCH_TOKEN))) {
    throw new RotationError('token-dead', `Enkryptify rejects the secret's token ${showValue(token)}.`, IMPORT_A_TOKEN);
  }
  if ((config.strategy === 'alternating' || config.tokenName) && (await gets(404, enkryptify.list(token.token)))) {
    const nextStep = 'Deploy with strategy single, and with neither a manager nor a token name.';
    throw new RotationError(
      'bad-config',
      'This API has no token list, and these settings need one.',
      advise('deploy', nextStep),
    );
  }
}

/** A token with fewer than full rights may be unable to manage tokens. Rotating one that does not exist shows that. */
async function testPermission(run: Tester, planned: Plan): Promise<Trouble | undefined> {
  const { caller } = planned;
  if (caller?.permission === 'read-write' && (caller.scope as { all?: boolean } | null)?.all) return undefined;
  const call = run.workspace.authorized([planned.rotation.oldToken?.token], (bearer) =>
    run.enkryptify.rotate(bearer, NO_SUCH_TOKEN),
  );
  const error = await call.catch((cause: unknown) => cause);
  return hasStatus(error, 403)
    ? troubleOf(mayNotManage(run.config.managerArn !== undefined, 'rotate itself', error.problem))
    : undefined;
}

function lookalikes({ config, clock, workspace }: View, { before }: Plan, health: Health): Diagnosis['lookalikes'] {
  const { declared } = config;
  const accountedFor = [before.listing?.listed, health.twin, ...health.strays];
  const found = (before.listing?.list ?? [])
    .filter((listed) => declared && sameIdentity(listed, declared) && isLive(listed, clock.now()))
    .filter(
      (listed) =>
        !accountedFor.some((known) => known?.id === listed.id) && !hasPrefix(workspace.manager?.token ?? '', listed),
    )
    .map(({ id, prefix, name, createdAt }) => ({ id, prefix, name, createdAt: isoTime(createdAt) }));
  return found.length > 0 ? found : undefined;
}

function ownerWarning({ config }: View, { before }: Plan): string | undefined {
  if (!config.managerArn || before.listing?.listed.isOwner !== false) return undefined;
  return (
    'The token and its manager have different owners. A token that the manager creates, as a renewal or a twin, ' +
    "would belong to the manager's owner: it would have that member's role, and die if that member is removed."
  );
}

async function historyWarning({ secret }: View): Promise<string | undefined> {
  if (await secret.versionIds().catch(() => [])) return undefined;
  return (
    "The function's role lacks secretsmanager:ListSecretVersionIds. Rotation works without it, but `recover` and the " +
    "token's age can look no further back than AWSPREVIOUS."
  );
}

function notChecked({ journal }: View, planned: Plan, safetyNet: Diagnosis['safetyNet']): string[] {
  const { route } = planned.rotation.call;
  const limit = 'The workspace may have a limit of tokens.';
  return [
    route === 'create'
      ? `That Enkryptify will create the next token. ${limit}`
      : 'That Enkryptify will accept the rotate call.',
    ...(safetyNet === 'standby' ? [`That Enkryptify will create the standby token. ${limit}`] : []),
    ...(journal.isEmpty ? ['That the journal can be written. It is empty, so only a real write would show it.'] : []),
  ];
}
