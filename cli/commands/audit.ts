import { UNKNOWN_CALLER } from '../audit/requests';
import { type Entry, type Reader, type Rotation, THE_FUNCTION, type Timeline, timelineOf } from '../audit/timeline';
import { secretHistory } from '../audit/trail-events';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { describeIfExists, noSuchSecret } from '../aws/describe-secret';
import { scheduledForDeletion } from '../aws/unusable';
import { CommandError, explain } from '../errors';
import { conclusion } from '../health/report';
import { table, WIDTH, wrap } from '../terminal/layout';
import { type Line, type Report, shortTime } from '../terminal/terminal';

const ABOUT_UNKNOWN_CALLERS =
  'An unknown caller invoked the function directly, or with a command older than 0.4.0. ' +
  "Only a trail that records the function's invocations can say who it was.";

export async function audit(context: Context, secretId: string, { since }: { since: Date }): Promise<Report> {
  // The history is worth having even when the secret or its function is gone.
  const secret = await describeIfExists(context, secretId);
  const deployment =
    secret &&
    (await Deployment.of(context, secret).catch((error) => (explain(error).cure ? Promise.reject(error) : undefined)));
  const journalId = deployment?.resources.journal;
  const { events, refusedSince } = await secretHistory(context, secret?.ARN ?? secretId, since, { journalId });
  const timeline = timelineOf(events, deployment?.fn.roleArn);
  const deletion = timeline.entries.findLast(({ event, error }) => event === 'DeleteSecret' && !error);
  // Calls that failed prove nothing: the look at a mistyped name has just made one.
  if (!secret && events.every(({ errorCode }) => errorCode)) {
    const { problem } = await noSuchSecret(context, secretId);
    const nextStep = 'Check the name, --region and --profile. If it was deleted earlier, give a longer --since.';
    throw new CommandError(
      `${problem} CloudTrail shows none since ${shortTime(since.toISOString())} either.`,
      nextStep,
    );
  }

  const name = secret?.Name ?? secretId;
  const lines: Line[] = [
    ...wrap(`${name} since ${shortTime(since.toISOString())}. Times are UTC. CloudTrail may be some minutes behind.`),
    ...sections(timeline, secret?.ARN?.split(':')[4], Boolean(journalId), (text) => context.terminal.clean(text)),
  ];
  if (timeline.entries.some(({ by }) => by === UNKNOWN_CALLER)) lines.push('', ...wrap(ABOUT_UNKNOWN_CALLERS));
  if (deployment && timeline.entries.some(({ event }) => event.startsWith('Request to retire'))) {
    lines.push('', ...wrap(`The function's log, ${deployment.fn.logGroup}, says which tokens a retirement revoked.`));
  }
  if (refusedSince) {
    const why = 'The region has too many Secrets Manager events to search further back.';
    lines.push('', ...wrap(`Refused calls are shown only since ${shortTime(refusedSince)}. ${why}`));
  }
  if (!secret) lines.push(...conclusion(false, `${name} no longer exists. ${whoDeleted(deletion)}`));
  if (secret?.DeletedDate) {
    const { problem, nextStep } = scheduledForDeletion(secret);
    lines.push(...conclusion(false, `${problem} ${whoDeleted(deletion)}`, nextStep));
  }
  const deleted = !secret || secret.DeletedDate ? { deleted: { by: deletion?.by, at: deletion?.at } } : {};
  const journalReaders = journalId ? timeline.journalReaders : null;
  return {
    ok: true,
    data: { name, arn: secret?.ARN, since, ...timeline, journalReaders, refusedSince, ...deleted },
    lines,
  };
}

function whoDeleted(deletion: Entry | undefined): string {
  if (deletion) return `It was deleted at ${shortTime(deletion.at)} by ${deletion.by}.`;
  return 'The deletion is not in this period. Look again in some minutes, or give a longer --since.';
}

/** `clean` comes before the layout, since it can make a cell longer. */
function sections(
  { rotations, entries, readers, journalReaders }: Timeline,
  account: string | undefined,
  isJournalKnown: boolean,
  clean: (text: string) => string,
): string[] {
  const caller = (by: string): string => shortCaller(by, account);
  const section = (title: string, header: string[], rows: string[][]): string[] => {
    const body = rows.length > 0 ? table([header, ...rows.map((row) => row.map(clean))], WIDTH - 2) : ['none'];
    return ['', title, ...body.map((line) => `  ${line}`)];
  };
  const reads = (title: string, list: readonly Reader[]): string[] =>
    section(
      title,
      ['FIRST', 'LAST', 'READS', 'REFUSED', 'BY'],
      list.map((it) => [time(it.firstAt), time(it.lastAt), String(it.reads), String(it.refused), caller(it.by)]),
    );
  const ofJournal = 'Reads of the journal, which holds the token too, by others than the function';
  const succeeded = rotations.filter(({ outcome }) => outcome === 'succeeded');
  const shown = entries.filter((entry) => !entry.noChange && !succeeded.some((it) => isRoutinePart(entry, it)));
  const leftOut = entries.length - shown.length;
  return [
    ...section(
      'Rotations',
      ['STARTED', 'ID', 'OUTCOME', 'STARTED BY'],
      rotations.map((it) => [it.startedAt ? time(it.startedAt) : 'earlier', id(it), outcome(it), caller(it.startedBy)]),
    ),
    ...section(
      'Other events',
      ['TIME', 'EVENT', 'ID', 'BY'],
      shown.map((it) => [time(it.at), what(it), id(it), caller(it.by)]),
    ),
    ...(leftOut > 0 ? [`  Left out: ${leftOut} routine events. --json has them.`] : []),
    ...reads('Reads of the value', readers),
    ...(isJournalKnown
      ? reads(ofJournal, journalReaders)
      : ['', ofJournal, '  not known, since the function that names the journal cannot be read']),
  ];
}

/** Whether the rotation's own row says all that the entry would. An error, or another caller's change, is never routine. */
function isRoutinePart({ at, event, by, rotationId, error }: Entry, rotation: Rotation): boolean {
  if (error || rotationId !== rotation.rotationId) return false;
  if (event === 'RotationStarted') return at === rotation.startedAt;
  if (event === 'RotationSucceeded') return at === rotation.endedAt;
  return rotationId !== undefined && by === (event === 'RotateSecret' ? rotation.startedBy : THE_FUNCTION);
}

/** Without the year: CloudTrail's history is 90 days long. */
function time(iso: string): string {
  return iso.slice(5, 19).replace('T', ' ');
}

function outcome({ outcome, promotedAt }: Rotation): string {
  return promotedAt && outcome !== 'succeeded' ? `${outcome}, but promoted` : outcome;
}

function what({ event, error }: Entry): string {
  const short =
    event === 'CancelRotateSecret' && !error
      ? 'Rotation switched off'
      : event.replace(/^UpdateSecretVersionStage (?=\S)/, 'Change of ');
  return error ? `${short} (${error})` : short;
}

/** Eight characters, after any word that says what kind of rotation it is. */
function id({ rotationId = '-' }: { rotationId?: string }): string {
  return /^(reissue-|rotator-)?.{0,8}/.exec(rotationId)?.[0] ?? '';
}

/** A caller without the parts of its ARN that say nothing. One from another account than the secret's keeps its number. */
function shortCaller(by: string, secretsAccount: string | undefined): string {
  if (by === THE_FUNCTION) return 'the function';
  if (by === 'secretsmanager.amazonaws.com') return 'the service';
  const [, account, name] = /^arn:[^:]+:(?:iam|sts)::(\d+):(?:assumed-role\/)?(.+)$/.exec(by) ?? [];
  if (!name) return by;
  return account === secretsAccount ? name : `${account}:${name}`;
}
