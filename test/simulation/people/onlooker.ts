import { isChange, isWrite } from '../../support/faults';
import { DAY, MINUTE } from '../../support/virtual-time';
import { rightsOf } from './team';

export const isStandby = ({ name }) => name.startsWith('enkryptify-rotator standby');

/** Carries out a function's call, and judges what it did. It goes by who made, stored and revoked each token. */
export function watch(run, call, effect) {
  const team = run.teams.find(({ deployment }) => deployment === call.deployment);
  adoptIfDecided(team, call.life.event);
  if (!isWrite(call)) return effect();

  const before = team.current;
  const target = isChange(call) && run.tokens.live().find(({ id }) => id === call.input.id)?.value;
  const reply = effect();
  if (target && !run.tokens.byValue(target)) judgeKill(run, team, target, call.life.event);
  if (reply.status === 201) noteMade(run, team, JSON.parse(reply.body).token, call.life);
  if (reply.status === 200 && call.input.SecretString) run.noteWritten(call.input.SecretString);
  if (team.current !== before) judgeHandOver(run, team, call.life.event);
  return reply;
}

/**
 * What a person leaves in AWSCURRENT is their decision, unless the settings forbid it. It takes effect when a rotation
 * starts from that token, or when someone asks for it to be revoked.
 */
function adoptIfDecided(team, { Step, revoke }) {
  const { secret, token } = team;
  const isUnstarted = team.isBlocked && !secret.version(secret.labels.AWSPENDING) && Step !== 'testSecret';
  const isDecided = isUnstarted || (Step === 'createSecret' && secret.rotation.running) || revoke;
  if (isDecided && token && token.value === team.storedByHand && team.accepts(token)) adopt(team, token);
}

function adopt(team, token) {
  team.own.add(token.value);
  team.identities.add(rightsOf(token));
}

function noteMade(run, team, value, { isOrphan }) {
  team.own.add(value);
  team.made.add(value);
  if (isOrphan) team.inherited.add(value); // the call was on its way when the stack was destroyed
  const token = run.tokens.byValue(value);
  if (team.declared && !isStandby(token) && !team.identities.has(rightsOf(token))) {
    run.broken('a token was made with rights that were never declared', team, value);
  }
}

function judgeKill(run, team, value, { revoke }) {
  if (!team.owns(value) && !wasSharedUntilJustNow(run, team, value))
    run.broken("another's token was rotated or revoked", team, value);
  if (!revoke) team.killed.add(value);
  run.noteDeath(value, team);
}

/**
 * A person has left one token in two secrets, so each function rotates it. Where rotation keeps the id, one may rotate
 * it in the moment between the other's reading of the list and its call, which then kills the value after the one it meant.
 */
function wasSharedUntilJustNow({ tokens, world }, team, value) {
  const { token } = tokens.values.get(value);
  const isSameToken = ([earlier, record]) =>
    record.token === token && team.own.has(earlier) && record.diedAt > world.time.now - MINUTE;
  return [...tokens.values].some(isSameToken);
}

function judgeHandOver(run, team, event) {
  const { current } = team;
  const { token } = run.tokens.values.get(current);
  if (!team.owns(current) || isStandby(token)) run.broken("another's token was handed to the consumers", team, current);
  const wasAsked = event.action === 'recover' || event.ClientRequestToken?.startsWith('reissue-');
  if (team.revoked && !wasAsked) run.broken('a token that was revoked on purpose was replaced unasked', team, current);
  if (team.held.has(current) || !team.made.has(current)) return team.noteHeld();

  // A new token has come in, so a rotation has settled which rights the secret has.
  team.noteHeld();
  team.wasRotated = true;
  team.wasOverruled = false;
  team.identities = new Set([rightsOf(token), rightsOf(team.rights)]);
  const old = run.tokens.byValue(before);
  const nextRotation = team.startedAt + 8 * DAY;
  if (event.Step && old && team.owns(before) && token.expiresAt < nextRotation && old.expiresAt > nextRotation + DAY) {
    run.broken('a token that expires before the next rotation replaced one that does not', team, current);
  }
}
