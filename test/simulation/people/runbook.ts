import { ADMIN } from '../../../sandbox/token-registry';
import { MINUTE, SECOND } from '../../support/virtual-time';
import { removeMember, retire } from './acts';
import { checkRetired, hasExpired } from './promises';
import { rightsOf } from './team';

const hasRightToken = (team) =>
  team.token?.type === 'static' && team.own.has(team.current) && rightsOf(team.token) === rightsOf(team.rights);

/** People are slower than a stale read, a lagging list or a cached validation. */
async function slowly(run, promise) {
  const outcome = await run.world.time.run(Promise.resolve(promise));
  await run.world.pass(10 * SECOND);
  return outcome;
}

/** "The secret was overwritten by mistake": unless someone killed the token, no new one is needed. */
async function recover(run, team) {
  const isRestorable = !team.harmed && !hasExpired(run, team) && team.identities.size === 1 && team.held.size > 0;
  await slowly(run, run.ask(team, 'recover'));
  if (isRestorable && team.wasRotated) run.judge('recover did not put the live token back', team, !team.token);
}

/** "Consumers get 401", "Rotation is stuck" and "A rotation failed". They must lead out of whatever has happened. */
async function repair(run, team) {
  await recover(run, team);
  const reissue = team.canReissue && !hasRightToken(team);
  if (!reissue && !hasRightToken(team)) {
    run.tell(team, 'imports a new token');
    await slowly(run, run.importNew(team));
    await slowly(run, run.ask(team, 'recover'));
  }
  const { error } = await slowly(run, run.rotate(team, { reissue }));
  run.judge('the runbook did not lead out', team, error ?? !hasRightToken(team));
}

async function repairAll(run) {
  for (const team of run.teams) {
    if (!hasRightToken(team) || team.isBlocked || !team.secret.rotation.enabled) await repair(run, team);
  }
}

/** What people may do once the faults are over. */
export const AFTERWARDS = {
  nothing() {},
  recover,
  runbook: repairAll,

  /** "A member has left", done in good time: the owner imports a token and rotates, and then the member is removed. */
  async 'a member leaves'(run, team) {
    await repairAll(run);
    const member = run.tokens.live().find(({ value, owner }) => team.own.has(value) && owner !== ADMIN)?.owner;
    if (!member) return;
    run.tell(team, `the owner imports a token, for ${member} is leaving`);
    await slowly(run, run.importNew(team));
    await slowly(run, run.rotate(team));
    await slowly(run, removeMember(run, member));
    run.judge("the token died with a member, though the owner's had replaced it", team, !team.token);
  },

  async retire(run, team) {
    if (!run.declarations) return;
    const revoke = run.chance.draw('choice', { name: 'retire --revoke' }, () => run.world.random() < 0.5, false);
    const before = team.token;
    let outcome = await slowly(run, retire(run, team, revoke));
    if (outcome.result?.remedy === 'wait') {
      await run.world.pass(5 * MINUTE);
      outcome = await slowly(run, run.ask(team, 'retire', { revoke }));
    }
    if (!revoke && before) run.judge('retiring took the token in use', team, !team.token);
    checkRetired(run, team, outcome, revoke);
  },
};
