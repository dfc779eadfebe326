import { ADMIN } from '../../../sandbox/token-registry';
import { tokenOf, valueFor } from '../../support/scene';
import { RIGHTS } from './team';

const choose = (list, pick) => list[pick % list.length];

/** Starts the function. The next act may come while it is still running. */
export const INVOCATIONS = {
  rotate: (run, team) => run.rotate(team),
  retry: (run, team) => team.secret.rotation.running && run.attempt(team),
  check: (run, team) => run.ask(team, 'check'),
  recover: (run, team) => run.ask(team, 'recover'),
  reissue: (run, team) => team.canReissue && run.rotate(team, { reissue: true }),
  rotateTheManager: (run, team) => team.manager && run.rotate(team.manager),
  /** Puts the other team's token into the version that Secrets Manager is about to ask the function to fill. */
  stageInRotation(run, team) {
    const { token } = run.otherThan(team);
    const meddle = (versionId) => run.store(team, valueFor(token), { label: 'AWSPENDING', versionId });
    return token && team.current && run.rotate(team, { meddle });
  },
  retire: (run, team, pick) => run.declarations && retire(run, team, pick % 2 === 0),
};

/** What people do in the console or the dashboard, wisely or not. `pick` settles any choice that an act leaves. */
export const BY_HAND = {
  saveOthersToken(run, team, pick) {
    const token = othersToken(run, team, pick);
    if (token) run.store(team, pick % 2 ? valueFor(token) : token.value);
  },
  stageOthersToken(run, team, pick) {
    const token = othersToken(run, team, pick);
    if (token && team.current) run.store(team, valueFor(token), { label: 'AWSPENDING' });
  },
  saveLoginToken(run, team) {
    run.store(team, run.tokens.create({ ...team.rights, type: 'cli' }).value);
  },
  saveNonsense(run, team) {
    if (team.current) run.store(team, 'oops');
  },
  /** As an old form or a pipeline does. */
  saveOldValue(run, team, pick) {
    const readable = [...team.secret.versions.values()].filter(({ unreadable }) => !unreadable);
    const held = readable.filter(({ SecretString }) => team.held.has(tokenOf(SecretString)));
    if (held.length > 0) run.store(team, choose(held, pick).SecretString);
  },
  rollBack(run, team) {
    const { AWSCURRENT, AWSPREVIOUS } = team.secret.labels;
    if (!AWSPREVIOUS) return;
    team.secret.move('AWSCURRENT', AWSCURRENT, AWSPREVIOUS);
    run.noteStored(team, team.current);
  },
  importUnderAnyOwner(run, team, pick) {
    run.importNew(team, { owner: choose(run.members, pick), expiresIn: pick % 2 ? '30d' : '6m' });
  },
  changeRights(run, team, pick) {
    team.want(choose(RIGHTS[team.name], pick));
    run.tally.count('changes of rights');
    if (!team.canReissue) run.importNew(team);
  },
  revoke(run, team) {
    if (!team.token) return;
    const isRecovering = [...run.world.running].some(({ event }) => event.action === 'recover');
    team.revoked = team.isAtRest && !isRecovering && team.owns(team.current) && !team.isBlocked && team.token;
    run.revoke(team.token);
  },
  removeOwner(run, team) {
    if (team.token) removeMember(run, team.token.owner);
  },
  clearPending(_run, team) {
    if (team.isBlocked) team.secret.move('AWSPENDING', team.secret.labels.AWSPENDING, undefined);
  },
  cancelRotation(run, team) {
    run.world.rotations.cancel(team.secret);
  },
  changeKey(run, team) {
    team.secret.changeKey();
    team.journal.changeKey();
    // A token that only a person has stored may have had no other copy.
    const isGone = (value) => run.tokens.byValue(value) && !run.written.has(value) && !team.readable().includes(value);
    if ([...team.own].some(isGone)) team.harmed = 'a change of KMS key took the only copy';
  },
  switchStrategy(_run, { env }) {
    env.ROTATION_STRATEGY = env.ROTATION_STRATEGY === 'single' ? 'alternating' : 'single';
  },
  /** The secret is kept, and the new stack has a new journal. */
  destroyAndDeploy(run, team) {
    const { world } = run;
    for (const life of [...world.running, ...world.calls.map((call) => call.life)])
      if (life.deployment === team.deployment) Object.assign(life, { isOrphan: true }).kill();
    world.memories.delete(team.deployment);
    world.rotations.cancel(team.secret);
    team.journal = world.secrets.create(`${team.name}/journal-${world.secrets.secrets.size}`);
    team.env.JOURNAL_SECRET_ARN = team.journal.arn;
    world.rotations.schedule(team.secret, team.deployment.functionArn, team.secret.rotation.intervalMs);

    team.inherited = new Set(team.made);
    team.killed.clear();
    team.wasRotated = false;
    if (!team.isAtRest || !team.token) team.harmed = 'the stack was destroyed during a rotation, or with no live token';
  },
};

function othersToken(run, team, pick) {
  const other = run.otherThan(team);
  const twin = run.tokens.byValue(tokenOf(other.secret.text('AWSPREVIOUS')));
  return choose([other.token, other.token, other.token, twin, team.manager?.token], pick) ?? other.token;
}

export function removeMember(run, member) {
  if (member === ADMIN) return;
  for (const token of run.tokens.live()) if (token.owner === member) run.revoke(token);
  run.members[run.members.indexOf(member)] = `${member}'s successor`;
}

/** As the command does it. */
export function retire(run, team, revoke) {
  run.world.rotations.cancel(team.secret);
  run.tally.count('retirements');
  // If the newest token was revoked on purpose and is in the secret, a plain `retire` revokes its twin too.
  if (revoke || (!team.token && team.current === team.leftInUse[0])) team.harmed = '`retire` was asked to revoke';
  return run.ask(team, 'retire', { revoke });
}
