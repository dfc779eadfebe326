/** What an operator does about a leak, and the promises of `rotate --leaked` and `revoke`. */
import { ADMIN } from '../../../sandbox/token-registry';
import { MINUTE, SECOND } from '../../support/virtual-time';
import { runCommand } from './command';
import { show } from './thief';

export const STILL_WORKS = 'a leak was called closed while an exposed value worked';
export const NOT_NAMED = "a leak was called closed, and a thief's token was not named";
export const TAKEN_OVER = 'a leak was called closed while the thief held a rotation of an exposed value';
export const NO_WAY_ON = 'a run over many secrets was stopped, and printed no command to go on with';
export const ROTATED_TWICE = 'a resumed run rotated a secret again';
export const NEEDED_REVOKED = '`revoke` killed a token that a secret needs';
export const NOT_REVOKED = '`revoke` exited 0 and left a token working';
export const DEAD_END = "the `revoke` lines that were printed left a thief's token working";
export const SHOWN = 'the command printed a token';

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
  for (const line of commands) if (line[0] === 'retire') await command(run, withYes(line));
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
  let [args, last, listedAt, calls] = [firstArgs, undefined, undefined, 0];
  const onCall = () => {
    calls++;
    for (const event of meanwhile) if (event.atCall === calls) happen(run, event, leak.exposed);
  };
  run.onCall = ({ name, byOperator }, { status }) => {
    if (byOperator && name === 'list' && status === 200) listedAt = time.now;
  };
  for (const stop of [...stops, undefined]) {
    last = await command(run, withYes(args), { stop, onCall, refusals });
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

/** What may happen while a command runs: a move of the thief's, an outage, or a rotation on schedule. */
function happen(run, event, exposed) {
  // The thief can read no value that is newer than the response, or no rotation could help.
  if (event.move) return run.thief.act(event, (value) => exposed?.has(value));
  if (event.of) return run.beginOutage(event);
  const secret = run.secretNamed(event.rotationOf, run.secrets);
  if (secret.stored.rotation.enabled && !secret.isPending) secret.startRotation();
}

const withYes = (args) => (args.includes('--yes') ? args : args.toSpliced(1, 0, '--yes'));

const rotationsSince = (startedAt, { rotations = [] }) =>
  rotations.filter((rotation) => rotation.byOperator && rotation.startedAt >= startedAt);

async function command(run, args, options) {
  const result = await runCommand(run, args, options);
  run.tally.judges(SHOWN);
  const shown = [...run.tokens.values.keys()].find((value) => result.output.includes(value.slice(8, 28)));
  if (shown) run.broken(SHOWN, show(shown));
  return result;
}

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
    const isTooNew = listedAt !== undefined && at > listedAt - world.switches.listLagMs;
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

/** Runs each `revoke` line that was printed. A slip adds one for a token that a secret needs, by its prefix or its id. */
async function revokeAsPrinted(run, { commands, startedAt }, { revokesAfterMinutes, slips, whileRevoking = [] }) {
  const { tokens } = run;
  const lines = commands.filter(([name]) => name === 'revoke' && revokesAfterMinutes !== 'never');
  const named = run.thief.issued.filter(({ value }) => lines.some((line) => names(line, { value })));
  if (lines.length > 0) await run.time.sleep(revokesAfterMinutes * MINUTE);
  const hadOutage = run.outages.size > 0;
  for (const line of lines) {
    // It revokes none if one has died meanwhile, and then prints a line for the others.
    const next = (await revoke(run, line, 'as printed', whileRevoking)).find(([name]) => name === 'revoke');
    if (next) await revoke(run, next, 'as printed', []);
  }
  for (const { value } of named) {
    const works = tokens.byValue(value) !== undefined;
    const excuses = {
      'there was an outage': works && (hadOutage || run.outages.size > 0),
      'the thief, a rotation or an outage came between': works && whileRevoking.length > 0,
      'while the command ran, the thief killed the token to revoke with':
        works && run.thief.lastStruckAt >= startedAt && run.all.some(({ isDead }) => isDead),
      'no secret had a live token that may write':
        works && run.all.every(({ current }) => tokens.byValue(current)?.permission !== 'read-write'),
      'the token may be that of an unfinished rotation': works && run.secrets.some(({ isPending }) => isPending),
    };
    if (run.tally.judges(DEAD_END, excuses) && works) run.broken(DEAD_END, show(value));
  }
  for (const { secret, pick, by } of slips) {
    const needed = run.secretNamed(secret).needed.flatMap((value) => tokens.byValue(value) ?? []);
    const token = needed[pick % needed.length];
    const { name } = run.secrets[pick % run.secrets.length];
    if (token)
      await revoke(run, ['revoke', name, by === 'id' ? token.id : tokens.prefixOf(token)], 'by mistake', whileRevoking);
  }
}

const names = (args, { id, value }) => args.some((word) => word === id || word.includes(value.slice(8, 14)));

/** Gives the commands that it printed. */
async function revoke(run, args, how, meanwhile) {
  const { tally, tokens } = run;
  const meant = tokens.live().flatMap((token) => (names(args, token) ? token.value : []));
  const killed = [];
  run.onCall = ({ name, byOperator, input }, { status }) => {
    if (!byOperator || name !== 'revoke' || status !== 200) return;
    const { value } = tokens.all.find(({ id }) => id === input.id);
    killed.push({ value, neededBy: run.all.find(({ needed }) => needed.includes(value)) });
  };
  const onCall = (number) => {
    for (const event of meanwhile) if (event.atCall === number) happen(run, event);
  };
  const { code, commands, output } = await command(run, withYes(args), { onCall });
  run.onCall = () => {};
  tally.count(`\`revoke\` ${how} exited ${code}`);

  const victim = killed.find(({ neededBy }) => neededBy);
  const excuses = {
    "it warned first that the secret's function, which was down, could not be asked":
      victim &&
      run.hasOutage(victim.neededBy, { of: "the function's calls to AWS" }) &&
      /may need a token/.test(output),
  };
  if (tally.judges(NEEDED_REVOKED, excuses) && victim) {
    run.broken(NEEDED_REVOKED, `${show(victim.value)} of ${victim.neededBy.name}`);
  }
  const left = meant.filter((value) => tokens.byValue(value));
  if (code === 0 && tally.judges(NOT_REVOKED) && left.length > 0) run.broken(NOT_REVOKED, left.map(show).join(', '));
  return commands;
}
