import { ADMIN } from '../../../sandbox/token-registry';
import { leaksIn } from '../../support/leaks';
import { tokenOf } from '../../support/scene';
import { HOUR, MINUTE } from '../../support/virtual-time';
import { isStandby } from './onlooker';
import { rightsOf } from './team';

const isAmong = (named, { id, value }) =>
  named.some((it) => it.id === id || value.includes(it.prefix.replace('...', '')));

/** True once the faults are over, and the check has had its turns. `outcome` is its last. */
export function checkAtRest(run, team, { result: health, error }) {
  if (error) return run.broken('the check failed', team, error);
  checkNotLost(run, team);
  checkTrue(run, team, health);
  checkReported(run, team, health);
  // A token with rights that are no longer declared mends nothing, even if it was once the team's.
  const isMended = team.token && team.owns(team.current) && team.accepts(team.token);
  if (isMended) Object.assign(team, { harmed: false, overwritten: false });
}

function checkNotLost(run, team) {
  const { token, current, newestOwn } = team;
  // With renewal off, a token runs out, whether or not something else was saved over it.
  const hasExpired = [current, newestOwn].some(
    (it) => run.tokens.values.get(it)?.token.expiresAt <= run.world.time.now,
  );
  if (hasExpired || (team.manager && !team.manager.token)) team.harmed = true;
  // A live token that a person saves during a rotation wins. So a token whose reply was lost is reported, not recovered.
  if ([...team.overruled].some((value) => !run.written.has(value))) team.harmed = true;
  team.overruled.clear();
  // The check undoes a stale save only where it can tell which token belongs: not while the rights are changing.
  const isInDoubt = () => team.identities.size > 1 || heldUnlistedDeadToken(run, team) || wasNewestRevoked(run, team);
  if (!token && current === team.storedByHand && isInDoubt()) team.overwritten = true;
  const isSwitchedOff = team.held.size === 0 && !team.secret.rotation.enabled;
  if (!token && !team.harmed && !team.overwritten && !isSwitchedOff) run.broken('the token was lost', team, current);
}

/** The check cannot tell such a token from an own one that was revoked on purpose, so it leaves a stale save to `recover`. */
function heldUnlistedDeadToken({ world, tokens }, team) {
  const { revokedInList, idOnRotate } = world.switches;
  const seesAll = team.manager || tokens.live().every(({ value, owner }) => !team.own.has(value) || owner === ADMIN);
  if (seesAll && revokedInList === 'shown' && idOnRotate === 'changed') return false;
  return [...team.offered].some((value) => !team.own.has(value) && !tokens.byValue(value));
}

/** A rollback leaves no trace among the versions. So the check finds the revoked token first, and puts no older one back. */
function wasNewestRevoked({ tokens }, { newestOwn, killed }) {
  return newestOwn && !tokens.byValue(newestOwn) && !killed.has(newestOwn);
}

function checkTrue(run, team, health) {
  const { token, current } = team;
  const { now } = run.world.time;
  // A rotation counts its token's age from its own end, which may be as late as this.
  for (const [value, since] of team.held) team.held.set(value, since ?? now);
  if (isExpiring(run, token)) return;
  const truth = token ? ['live'] : current ? ['dead'] : ['invalid', 'unfilled'];
  if (!truth.includes(health.token)) run.broken('the check said something false', team, health.token);
  if (!token) return;
  if (health.permission && rightsOf({ ...health, name: health.tokenName }) !== rightsOf(token)) {
    run.broken('the check gave false rights', team);
  }
  if (!health.unreadableVersions?.length && health.tokenAgeHours < (now - team.held.get(current)) / HOUR - 0.1) {
    run.broken('the token is older than the check says', team, health.tokenAgeHours);
  }
}

function checkReported(run, team, health) {
  const named = [...health.strays, health.twin, health.standby, health.newToken].filter(Boolean);
  const isHeldUp = team.overwritten || (team.manager && !team.manager.token);
  for (const left of leftOver(run, team)) {
    // With no live token in the secret, the alarm is on. The list is not read, and an open rotation keeps its tokens.
    const awaitsRecover = !team.token && (!run.written.has(left.value) || ['stuck', 'off'].includes(health.rotation));
    if (awaitsRecover && !isStandby(left) && !team.revoked) continue;
    // With a new journal, the check does not search while the token is dead, or in the version of a stuck rotation.
    // Either raises an alarm that leads to `recover`, which does.
    const isStaged = left.value === tokenOf(team.secret.text('AWSPENDING')) && health.rotation === 'stuck';
    if ((isStaged || !team.token) && team.inherited.has(left.value)) continue;
    if (!isAmong(named, left)) run.broken('a live token went unreported', team, `${left.name} ${left.value}`);
    else if (isStandby(left) && !isHeldUp) run.broken('a standby token was left live', team, left.value);
  }
}

/** By Enkryptify's own clock, which may be five minutes off, it has expired already. */
const isExpiring = (run, token) => token?.expiresAt <= run.world.time.now + 5 * MINUTE;

/** The live tokens that the team's function made, that its secret does not hold, and that it can know of. */
function leftOver(run, team) {
  const live = run.tokens.live().filter(({ value }) => team.made.has(value) && value !== team.current);
  const sees = ({ owner }) => team.manager?.token || [ADMIN, owner].includes(team.token?.owner);
  const unreadable = reportedAsUnreadable(run, team);
  const lastHeld = [...new Set(team.versionsHeld().filter((value) => value !== team.current))].slice(0, 3);
  for (const token of live) {
    const { value } = token;
    // A token whose value never arrived can be found only in the list.
    const isHidden = !run.written.has(value) && !sees(token);
    // A new journal learns only of the last three other tokens that the secret has held, and of none if AWSCURRENT never moved.
    const isForgotten = team.inherited.has(value) && !(lastHeld.includes(value) && team.secret.labels.AWSPREVIOUS);
    if (isHidden || isForgotten || unreadable.includes(value)) team.outOfSight.add(value);
  }
  return live.filter((token) => !team.outOfSight.has(token.value) && !isExpiring(run, token));
}

/** The tokens in the versions that the function has named as unreadable, in an answer or in its log. */
function reportedAsUnreadable({ world }, { secret }) {
  const unreadable = [...secret.versions].filter(([, version]) => version.unreadable);
  if (unreadable.length === 0) return [];
  const said = [...world.logs, ...world.outcomes.map(({ result }) => result ?? {})];
  const named = said.flatMap((it) => it.unreadableVersions ?? it.versions ?? []);
  const problems = said.flatMap((it) => it.problems ?? []).join();
  const isNamed = ([id]) => named.includes(id) || problems.includes(`${id} cannot be read`);
  return unreadable.filter(isNamed).map(([, version]) => tokenOf(version.SecretString));
}

/** With no faults, `retire` answers, and names whatever it has left live. */
export function checkRetired(run, team, { result, error }, revoke) {
  if (error) return run.broken('retire failed', team, error);
  const left = [...leftOver(run, team), ...(team.token ? [team.token] : [])];
  for (const token of left) {
    if (!isAmong(result.mayBeLive, token)) run.broken('retire did not list a live token', team, token.value);
    if (result.done && isStandby(token)) run.broken('retire left a standby token', team, token.value);
  }
  if (result.done && revoke && team.made.has(team.token?.value)) run.broken('retire left the token in use', team);
  for (const token of run.tokens.live()) {
    if (isAmong(result.revoked, token)) run.broken('retire calls a live token revoked', team, token.value);
  }
}

/** True of all that the functions logged, returned and threw. */
export function checkOutput(run) {
  const { logs, metrics, outcomes } = run.world;
  const output = JSON.stringify([logs, metrics, outcomes]);
  const [team] = run.teams;
  if (leaksIn(output).length > 0) run.broken('a credential leaked', team);
  const crash = output.search(/LimitExceeded|Unexpected failure/);
  if (crash >= 0)
    run.broken('the function met something that it does not expect', team, output.slice(crash, crash + 600));
}
