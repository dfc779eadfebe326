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
  const { token, current } = team;
  const now = run.world.time.now;
  const hasExpired = current && run.tokens.values.get(current).token.expiresAt <= now;
  if (hasExpired || (team.manager && !team.manager.token)) team.harmed = true;
  const isAwaited = !current && team.heldSince.size === 0 && !team.secret.rotation.enabled;
  if (!token && !team.harmed && !team.overwritten && !isAwaited) run.broken('the token was lost', team, current);

  const truth = token ? ['live'] : current ? ['dead'] : ['invalid', 'unfilled'];
  if (!truth.includes(health.token) && !isExpiring(run, token))
    run.broken('the check said something false', team, health.token);
  if (token && health.permission && rightsOf({ ...health, name: health.tokenName }) !== rightsOf(token)) {
    run.broken('the check gave false rights', team);
  }
  if (
    token &&
    !health.unreadableVersions?.length &&
    health.tokenAgeHours < (now - team.heldSince.get(current)) / HOUR - 0.2
  ) {
    run.broken('the token is older than the check says', team, health.tokenAgeHours);
  }

  const named = [...health.strays, health.twin, health.standby].filter(Boolean);
  for (const left of leftOver(run, team, health.unreadableVersions)) {
    if (!isAmong(named, left)) run.broken('a live token went unreported', team, `${left.name} ${left.value}`);
    else if (isStandby(left) && !team.harmed) run.broken('a standby token was left live', team, left.value);
  }
  if (token && team.owns(current)) Object.assign(team, { harmed: false, overwritten: false });
}

/** By Enkryptify's own clock, which may be five minutes off, it has expired already. */
const isExpiring = (run, token) => token?.expiresAt <= run.world.time.now + 5 * MINUTE;

/** The live tokens that the team's function made, that its secret does not hold, and that it can know of. */
function leftOver(run, team, unreadableVersions = []) {
  const unreadable = unreadableVersions.map((id) => tokenOf(team.secret.version(id)?.SecretString));
  const sees = ({ owner }) => team.manager?.token || [ADMIN, owner].includes(team.token?.owner);
  const live = run.tokens.live().filter(({ value }) => team.made.has(value) && value !== team.current);
  // A token whose value never arrived can be found only in the list.
  for (const token of live) if (!run.written.has(token.value) && !sees(token)) team.outOfSight.add(token.value);
  return live.filter(
    (token) => !team.outOfSight.has(token.value) && !unreadable.includes(token.value) && !isExpiring(run, token),
  );
}

/** With no faults, `retire` answers, and names whatever it has left live. */
export function checkRetired(run, team, { result, error }, revoke) {
  if (error) return run.broken('retire failed', team, error);
  const unreadable = [...team.secret.versions].flatMap(([id, version]) => (version.unreadable ? [id] : []));
  const left = [...leftOver(run, team, unreadable), ...(team.token ? [team.token] : [])];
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
