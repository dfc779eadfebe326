import { isChange, isWrite } from '../../support/faults';
import { DAY, MINUTE } from '../../support/virtual-time';
import { DROPPED, droppedFromJournal } from '../journal';
import { rightsOf } from './team';

export const isStandby = ({ name }) => name.startsWith('enkryptify-rotator standby');

/** Carries out a function's call, and judges what it did. It goes by who made, stored and revoked each token. */
export function watch(run, call, effect) {
  const team = run.teams.find(({ deployment }) => deployment === call.deployment);
  adoptIfDecided(team, call.life.event);
  if (!isWrite(call)) return effect();

  const before = team.current;
  const target = isChange(call) && run.tokens.live().find(({ id }) => id === call.input.id)?.value;
  const entry = team.journal.text();
  const reply = effect();
  if (team.journal.text() !== entry)
    run.judge(DROPPED, team, droppedFromJournal(run.world, entry, team.journal.text()));
  if (target && !run.tokens.byValue(target)) judgeKill(run, team, target, call.life);
  if (reply.status === 201) noteMade(run, team, JSON.parse(reply.body).token, call.life);
  if (reply.status === 200 && call.input.SecretString) run.noteWritten(call.input.SecretString);
  if (team.current !== before) judgeHandOver(run, team, call.life.event, before);
  return reply;
}

/**
 * What a person leaves in AWSCURRENT is their decision, unless the settings forbid it. It takes effect when a rotation
 * starts from that token.
 */
function adoptIfDecided(team, { Step }) {
  const { secret, token } = team;
  const isUnstarted = team.isBlocked && !secret.version(secret.labels.AWSPENDING) && Step !== 'testSecret';
  const isDecided = isUnstarted || (Step === 'createSecret' && secret.rotation.running);
  if (isDecided && token && token.value === team.storedByHand && team.accepts(token)) adopt(team, token);
}

function adopt(team, token) {
  team.own.add(token.value);
  team.identities.add(rightsOf(token));
}

function noteMade(run, team, value, { isOrphan }) {
  team.own.add(value);
  team.made.add(value);
  if (team.overruledAt >= team.startedAt) team.overruled.add(value);
  if (isOrphan) team.inherited.add(value); // the call was on its way when the stack was destroyed
  const token = run.tokens.byValue(value);
  if (team.declared && !isStandby(token))
    run.judge(
      'a token was made with rights that were never declared',
      team,
      !team.identities.has(rightsOf(token)) && value,
    );
}

function judgeKill(run, team, value, { event, isOrphan }) {
  const isOthers = !team.owns(value);
  run.judge("another's token was rotated or revoked", team, isOthers && value, {
    'a person left one token in two secrets, and both rotated it at once':
      isOthers && isRaceOverSharedToken(run, team, value),
  });
  // A call that was on its way when the stack was destroyed is not one that the new journal can know of.
  if (!event.revoke && !isOrphan) team.killed.add(value);
  run.noteDeath(value, team);
}

/**
 * A person has left one token in two secrets, and both rotate it at the same moment. Where rotation keeps the id, one
 * call then kills the value that the other has just made. After a lost reply, that value also passes for the lost one.
 */
function isRaceOverSharedToken(run, team, value) {
  const other = run.teams.find(({ made }) => made.has(value));
  if (!other || !(Math.abs(other.startedAt - team.startedAt) < MINUTE)) return false;
  return other.own.has(team.storedByHand) || team.own.has(other.storedByHand);
}

function judgeHandOver(run, team, event, before) {
  const { current } = team;
  const { token } = run.tokens.values.get(current);
  run.judge("another's token was handed to the consumers", team, (!team.owns(current) || isStandby(token)) && current);
  const wasAsked = event.action === 'recover' || event.ClientRequestToken?.startsWith('reissue-');
  // A token of other rights that a person saved may have been a mistake, so revoking it says nothing of the team's own.
  const wasOwn = team.revoked && (team.made.has(team.revoked.value) || rightsOf(team.revoked) === rightsOf(token));
  run.judge('a token that was revoked on purpose was replaced unasked', team, team.revoked && !wasAsked && current, {
    'it had other rights, and was saved without `import`': team.revoked && !wasAsked && !wasOwn,
  });
  if (team.held.has(current) || !team.made.has(current)) return team.noteHeld();

  // A new token has come in, so a rotation has settled which rights the secret has.
  team.noteHeld();
  team.wasRotated = !team.inherited.has(current); // a call may still arrive from a stack that was destroyed
  team.overruledAt = undefined;
  team.leftInUse = [current, before];
  team.identities = new Set([rightsOf(token), rightsOf(team.rights)]);
  const old = run.tokens.byValue(before);
  const nextRotation = team.startedAt + 8 * DAY;
  if (!event.Step || !old || !team.owns(before)) return;
  const expiresFirst = token.expiresAt < nextRotation && old.expiresAt > nextRotation + DAY;
  run.judge('a token that expires before the next rotation replaced one that does not', team, expiresFirst && current);
}
