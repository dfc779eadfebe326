import { advise } from '../advice';
import { prefixOf } from '../enkryptify/tokens';
import { RotationError } from '../errors';
import { promote } from '../rotation/promote';
import { resume, testAndPromote } from '../rotation/resume';
import { mustTestFirst, save } from '../rotation/save';
import { start } from '../rotation/start';
import type { Run } from '../run';
import { baseOf, isReissue } from '../state/rotation';
import { withJournal } from '../state/with-journal';
import type { Issued } from '../store/journal-state';
import { currentByLabels, describeRotation } from '../store/labels';
import type { Version } from '../store/secret';

export async function createSecret(run: Run, rotationId: string): Promise<void> {
  const [labels, read, pending] = await Promise.all([
    describeRotation(run, rotationId),
    run.secret.labelled('AWSCURRENT'),
    run.secret.version(rotationId),
    run.journal.load(),
  ]);
  if (pending || labels.current === rotationId) return run.log('info', 'The version has its value already.');
  const snapshot = { labels, current: await currentByLabels(run, labels, read) };
  const isFinished = (): boolean => run.journal.state.finished.includes(rotationId);

  await withJournal(run, async () => {
    if (isFinished()) return;
    const open = run.journal.state.rotation;
    if (isReissue(rotationId) && open.phase !== 'idle' && !open.fromScratch) {
      const advice = advise('recover', 'Run `enkryptify-rotator recover`, then `enkryptify-rotator rotate --reissue`.');
      throw new RotationError('busy', 'A plain rotation is still open, and its token would be no reissue.', advice);
    }
    // An open rotation comes first, and its token becomes this rotation's.
    const resumed = await resume(run, snapshot, labels.rotationEnabled === false ? undefined : rotationId);
    if (isFinished()) return;
    const issued =
      resumed.phase === 'issued'
        ? adopt(resumed, rotationId, snapshot.current)
        : await start(run, rotationId, snapshot);
    if (issued.versionId !== rotationId) return promote(run, issued); // the secret was saved midway, which abandoned it
    if (mustTestFirst(issued, snapshot.current)) return testAndPromote(run, issued, snapshot);
    await save(run, issued, snapshot.current);
    run.log('info', 'The new token is stored as AWSPENDING.', {
      replaces: issued.oldToken && prefixOf(issued.oldToken),
    });
  });
}

function adopt(issued: Issued, id: string, current: Version | undefined): Issued {
  return issued.id === id ? issued : { ...issued, id, versionId: id, base: current ? baseOf(current) : issued.base };
}
