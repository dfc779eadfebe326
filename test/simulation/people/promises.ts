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
  run.judge('the check failed', team, error);
  if (error) return;
  checkNotLost(run, team);
  checkTrue(run, team, health);
  checkReported(run, team, health);
  // A token with rights that are no longer declared mends nothing, even if it was once the team's.
  const isMended = team.token && team.owns(team.current) && team.accepts(team.token);
  if (isMended) Object.assign(team, { harmed: false, overwritten: false });
}

/** With renewal off, a token runs out, whether or not something else was saved over it. */
export const hasExpired = (run, { current, newestOwn }) =>
  [current, newestOwn].some((it) => run.tokens.values.get(it)?.token.expiresAt <= run.world.time.now);

function checkNotLost(run, team) {
  const { token, current } = team;
  if (hasExpired(run, team)) team.harmed = 'the token expired, with renewal or rotation off';
  if (team.manager && !team.manager.token) team.harmed = 'the manager is dead';
  // A live token that a person saves during a rotation wins. So a token whose reply was lost is reported, not recovered.
  if ([...team.overruled].some((value) => !run.written.has(value)))
    team.harmed = 'a live token that a person saved won over a lost reply';
  team.overruled.clear();
  // The check undoes a stale save only where it can tell which token belongs: not while the rights are changing.
  const isInDoubt = () => team.identities.size > 1 || heldUnlistedDeadToken(run, team) || wasNewestRevoked(run, team);
  if (!token && current === team.storedByHand && isInDoubt()) team.overwritten = true;
  // An excuse counts only where it is needed.
  const excuses = {
    [team.harmed]: team.harmed,
    'a person saved something that does not work': team.overwritten,
    'rotation was switched off before the first token': team.held.size === 0 && !team.secret.rotation.enabled,
  };
  run.judge('the token was lost', team, !token && (current ?? true), token ? {} : excuses);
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
  const truth = token ? ['live'] : current ? ['dead'] : ['invalid', 'unfilled'];
  const excuses = { [EXPIRING]: isExpiring(run, token) };
  run.judge('the check said something false', team, !truth.includes(health.token) && health.token, excuses);
  if (!token || excuses[EXPIRING]) return;
  if (health.permission)
    run.judge('the check gave false rights', team, rightsOf({ ...health, name: health.tokenName }) !== rightsOf(token));
  run.judge(
    'the token is older than the check says',
    team,
    health.tokenAgeHours < (now - team.held.get(current)) / HOUR - 0.1,
    {
      'the check says that some versions cannot be read': health.unreadableVersions?.length,
    },
  );
}

function checkReported(run, team, health) {
  const named = [...health.strays, health.twin, health.standby, health.newToken].filter(Boolean);
  for (const left of leftOver(run, team)) {
    // With no live token in the secret, the alarm is on. The list is not read, and an open rotation keeps its tokens.
    const awaitsRecover = !team.token && (!run.written.has(left.value) || ['stuck', 'off'].includes(health.rotation));
    // With a new journal, the check does not search while the token is dead, or in the version of a stuck rotation.
    // Either raises an alarm that leads to `recover`, which does.
    const isStaged = left.value === tokenOf(team.secret.text('AWSPENDING')) && health.rotation === 'stuck';
    const excuses = {
      ...outOfSight(run, team, left),
      'the secret has no live token, and awaits `recover`': awaitsRecover && !isStandby(left) && !team.revoked,
      'a new journal awaits `recover`': (isStaged || !team.token) && team.inherited.has(left.value),
    };
    const isNamed = isAmong(named, left);
    run.judge('a live token went unreported', team, !isNamed && `${left.name} ${left.value}`, isNamed ? {} : excuses);
    if (!isNamed || !isStandby(left)) continue;
    run.judge('a standby token was left live', team, left.value, {
      ...excuses,
      'the secret was overwritten, or the manager is dead': team.overwritten || (team.manager && !team.manager.token),
    });
  }
}

const EXPIRING = "by Enkryptify's clock, which may be five minutes off, the token has expired";
const isExpiring = (run, token) => token?.expiresAt <= run.world.time.now + 5 * MINUTE;

const outOfSight = (run, team, token) => ({
  [team.outOfSight.get(token.value)]: team.outOfSight.has(token.value),
  [EXPIRING]: isExpiring(run, token),
});

/** The live tokens that the team's function made, and that its secret does not hold. It notes those out of its sight. */
function leftOver(run, team) {
  const live = run.tokens.live().filter(({ value }) => team.made.has(value) && value !== team.current);
  const sees = ({ owner }) => team.manager?.token || [ADMIN, owner].includes(team.token?.owner);
  const unreadable = reportedAsUnreadable(run, team);
  const lastHeld = [...new Set(team.versionsHeld().filter((value) => value !== team.current))].slice(0, 3);
  for (const token of live) {
    const { value } = token;
    const hide = (reason) => team.outOfSight.set(value, reason);
    if (!run.written.has(value) && !sees(token)) hide('its value never arrived, and no credential could list it');
    // A new journal learns only of the last three other tokens that the secret has held, and of none if AWSCURRENT never moved.
    if (team.inherited.has(value) && !(lastHeld.includes(value) && team.secret.labels.AWSPREVIOUS))
      hide('only a journal that was destroyed knew it');
    if (unreadable.includes(value)) hide('its version is reported as unreadable');
  }
  return live;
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
  run.judge('retire failed', team, error);
  if (error) return;
  for (const token of [...leftOver(run, team), ...(team.token ? [team.token] : [])]) {
    const isNamed = isAmong(result.mayBeLive, token);
    const excuses = token === team.token ? {} : outOfSight(run, team, token);
    run.judge('retire did not list a live token', team, !isNamed && token.value, isNamed ? {} : excuses);
    if (result.done && isStandby(token)) run.judge('retire left a standby token', team, token.value, excuses);
  }
  if (result.done && revoke) run.judge('retire left the token in use', team, team.made.has(team.token?.value));
  run.judge(
    'retire calls a live token revoked',
    team,
    run.tokens.live().find((it) => isAmong(result.revoked, it))?.value,
  );
}

/** True of all that the functions logged, returned and threw. */
export function checkOutput(run) {
  const { logs, metrics, outcomes } = run.world;
  const output = JSON.stringify([logs, metrics, outcomes]);
  const [team] = run.teams;
  run.judge('a credential leaked', team, leaksIn(output).length > 0);
  const crash = output.search(/LimitExceeded|Unexpected failure/);
  run.judge('the function met something that it does not expect', team, crash >= 0 && output.slice(crash, crash + 600));
}
