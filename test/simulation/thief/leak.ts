/** What an operator does about a leak, and the promises of `rotate --leaked`. */
import { ADMIN } from '../../../sandbox/token-registry';
import { MINUTE, SECOND } from '../../support/virtual-time';
import { runCommand, withYes } from './command';
import { revokeAsPrinted } from './revoke';
import { show } from './thief';

export const STILL_WORKS = 'a leak was called closed while an exposed value worked';
export const NOT_NAMED = "a leak was called closed, and a thief's token was not named";
export const TAKEN_OVER = 'a leak was called closed while the thief held a rotation of an exposed value';
export const NO_WAY_ON = 'a run over many secrets was stopped, and printed no command to go on with';
export const ROTATED_TWICE = 'a resumed run rotated a secret again';

/**
 * Closes the leak and revokes what it is told to. While the leak is open, it may mend what the runbook says to, and try
 * again: with the printed command if `triesAgain` is 'as printed', and otherwise with a new run.
 */
export async function respond(run, response) {
  const leak = leakOf(run, response);
  const first = await closeLeak(run, leak, leak.args, response);
  if (leak.isOfMany && leak.wasStopped) judgeResumed(run, leak, response);
  await revokeAsPrinted(run, first, response);
  if (first.code === 0 || !response.triesAgain) return;

  await mend(run, first, leak);
  const printed = response.triesAgain === 'as printed' && first.commands.find((it) => it.includes('--resume'));
  const again = printed ? leak : leakOf(run, { ...response, reissue: true });
  const { meanwhileAgain: meanwhile = [], revokesAfterMinutes } = response;
  const second = await closeLeak(run, again, printed || again.args, { stops: [], meanwhile });
  await revokeAsPrinted(run, second, { revokesAfterMinutes, slips: [] });
}

async function mend(run, { commands }, { exposed }) {
  for (const line of commands) if (line[0] === 'retire') await runCommand(run, withYes(line));
  for (const secret of run.all) {
    const toReplace = !secret.deployment && exposed.has(secret.current) && run.tokens.byValue(secret.current);
    if (toReplace) run.tokens.revoke(toReplace);
    if (secret.isDead && !secret.manager && secret.stored.rotation?.enabled !== false) secret.importNew();
  }
  run.noteChange();
  await run.time.sleep(MINUTE);
}

/** Whoever could read a secret until now has every value that it has held. */
function leakOf(run, response) {
  const { secrets, words } = selectionOf(run, response);
  const isOfMany = words.length > 1 || words[0] === '--all';
  const reissue = response.reissue && (isOfMany || secrets[0].manager !== undefined);
  const args = ['rotate', ...words, '--leaked', ...(reissue ? ['--reissue'] : [])];
  const exposed = new Set(secrets.flatMap(({ values }) => values));
  return { secrets, isOfMany, reissue, args, exposed, startedAt: run.time.now };
}

/** The secrets that leaked, and the words that select them. They always include those that the thief has read. */
function selectionOf(run, { select, secret }) {
  const robbed = [...run.thief.robbed];
  const managed = run.secrets.filter(({ manager }) => manager);
  if (select === 'managed' && managed.length > 0 && robbed.every((it) => managed.includes(it))) {
    return { secrets: managed, words: ['--managed-by', 'manager'] };
  }
  if (select === 'all' || robbed.some(({ deployment }) => !deployment)) return { secrets: run.all, words: ['--all'] };
  const secrets = [...new Set([...robbed, run.secretNamed(secret, run.secrets)])];
  return { secrets, words: secrets.map(({ name }) => name) };
}

/** Runs `rotate --leaked`, and after each time that it is stopped, the command that it printed. */
async function closeLeak(run, leak, firstArgs, { stops, meanwhile, refusals }) {
  const { tally, thief, time } = run;
  let args = firstArgs;
  let last = null;
  let listedAt = null;
  let calls = 0;
  const onCall = () => {
    calls++;
    for (const event of meanwhile) if (event.atCall === calls) run.happen(event, leak.exposed);
  };
  run.onCall = ({ name, byOperator }, { status }) => {
    if (byOperator && name === 'list' && status === 200) listedAt = time.now;
  };
  for (const stop of [...stops, undefined]) {
    last = await runCommand(run, withYes(args), { stop, onCall, refusals });
    if (!last.wasStopped || last.code === 0) break;
    leak.wasStopped = true;
    tally.count(`runs of \`rotate --leaked\` that were stopped by ${stop.by}`);
    const rotates = last.commands.filter(([name]) => name === 'rotate');
    const printed = rotates.find((it) => it.includes('--resume')) ?? rotates[0];
    const hasRotated = leak.secrets.some((it) => rotationsSince(last.startedAt, it).length > 0);
    const excuses = { 'it had rotated nothing, so the same command would do': !hasRotated && !printed };
    if (leak.isOfMany && tally.judges(NO_WAY_ON, excuses) && !printed) run.broken(NO_WAY_ON, args.join(' '));
    args = printed ?? args;
    await time.sleep(stop.goesOnAfterSeconds * SECOND);
  }
  run.onCall = () => {};

  const holdsOne = thief.issued.some(({ value }) => run.tokens.byValue(value));
  tally.count(`\`rotate --leaked\` exited ${last.code} while the thief held ${holdsOne ? 'a' : 'no'} new token`);
  if (last.code === 0) judgeClosed(run, leak, last.output, listedAt);
  return last;
}

const rotationsSince = (startedAt, { rotations = [] }) =>
  rotations.filter((rotation) => rotation.byOperator && rotation.startedAt >= startedAt);

function judgeClosed(run, { secrets, exposed }, output, listedAt) {
  const { tally, tokens, thief, world } = run;
  tally.judges(STILL_WORKS);
  const working = [...exposed].filter((value) => tokens.byValue(value));
  if (working.length > 0) run.broken(STILL_WORKS, working.map(show).join(', '));

  const listers = secrets.map(({ current }) => tokens.byValue(current)?.owner);
  const warnsOfOwner = output.replace(/\s+/g, ' ').includes("If an earlier value was another member's");
  const stolen = new Set(exposed);
  const takenOver = [];
  for (const { value, at, replaced, bearer, bearerWorked } of thief.issued) {
    if (stolen.has(replaced)) stolen.add(value);
    if (!tokens.byValue(value)) continue;
    // A token that an exposed value made is never too new: the list must be read after those have died.
    const isTooNew = listedAt !== null && at > listedAt - world.switches.listLagMs;
    // Every form of prefix has these characters. An id is not enough, since it may have been the leaked token's.
    const isNamed = output.includes(value.slice(8, 14));
    const excuses = {
      "it is an earlier owner's, and the verdict says to have an admin look":
        !isNamed && warnsOfOwner && !listers.some((owner) => [ADMIN, tokens.byValue(value).owner].includes(owner)),
      'it was made after the last list, with a JWT or a value that Enkryptify had cached': isTooNew && !bearerWorked,
      "it was made after the last list, with another token of the thief's": isTooNew && !exposed.has(bearer),
    };
    if (tally.judges(NOT_NAMED, excuses) && !isNamed) run.broken(NOT_NAMED, show(value));
    if (stolen.has(value) && !Object.values(excuses).some(Boolean)) takenOver.push(value);
  }
  // The promise is at stake only if the thief has rotated an exposed value, whether or not the result still works.
  if (stolen.size > exposed.size && tally.judges(TAKEN_OVER) && takenOver.length > 0) {
    run.broken(TAKEN_OVER, takenOver.map(show).join(', '));
  }
}

function judgeResumed(run, leak, { refusals = [] }) {
  for (const secret of leak.secrets.filter(({ deployment }) => deployment)) {
    const done = rotationsSince(leak.startedAt, secret).filter(({ id }) => secret.stored.versions.has(id));
    // Under `alternating`, it takes two rotations to replace both tokens.
    const needed = secret.strategy === 'alternating' && !(leak.reissue && secret.manager) ? 2 : 1;
    const isTooMany = done.length > needed;
    const hidesVersions = ({ call, error }) => /GetSecretValue|ListSecretV/.test(call) && /Denied/.test(error);
    const excuses = {
      'one of its rotations failed': isTooMany && done.some(({ failedAt }) => failedAt.length > 0),
      'the operator may not read the versions that show what was done': isTooMany && refusals.some(hidesVersions),
    };
    if (run.tally.judges(ROTATED_TWICE, excuses) && isTooMany) {
      run.broken(ROTATED_TWICE, `${secret.name}: ${done.length} times`);
    }
  }
}
