/** How an operator uses `revoke`, and its promises. */
import { MINUTE } from '../../support/virtual-time';
import { runCommand, withYes } from './command';
import { show } from './thief';

export const NEEDED_REVOKED = '`revoke` killed a token that a secret needs';
export const NOT_REVOKED = '`revoke` exited 0 and left a token working';
export const DEAD_END = "the `revoke` lines that were printed left a thief's token working";

/** Runs each `revoke` line that was printed. A slip adds one for a token that a secret needs, by its prefix or its id. */
export async function revokeAsPrinted(
  run,
  { commands, startedAt },
  { revokesAfterMinutes, slips, whileRevoking = [] },
) {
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
    if (!token) continue;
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
    for (const event of meanwhile) if (event.atCall === number) run.happen(event);
  };
  const { code, commands, output } = await runCommand(run, withYes(args), { onCall });
  run.onCall = () => {};
  tally.count(`\`revoke\` ${how} exited ${code}`);

  const victim = killed.find(({ neededBy }) => neededBy);
  const excuses = {
    'only the journal had the token, and it warned first that the function could not be asked':
      victim &&
      !victim.neededBy.values.includes(victim.value) &&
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
