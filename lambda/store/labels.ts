import { advise } from '../advice';
import type { Clock } from '../clock';
import { quote, RotationError } from '../errors';
import { retry } from '../retry';
import type { Description, SecretReader, Version } from './secret';

interface Reader {
  readonly secret: SecretReader;
  readonly clock: Clock;
}

/**
 * A description that shows `versionId` as pending or current. Reads may be stale, but one that shows this
 * rotation is no older than its start, so its AWSCURRENT can be trusted.
 */
export function describeRotation(view: Reader, versionId: string): Promise<Description> {
  return retry(view.clock, { tries: (error) => (error instanceof NotPending ? 4 : 1) }, async () => {
    const labels = await view.secret.describe();
    if (labels.pending === versionId || labels.current === versionId) return labels;
    throw new NotPending(versionId, labels);
  });
}

class NotPending extends RotationError {
  constructor(versionId: string, labels: Description) {
    super(
      'rotation-over',
      labels.versions.includes(versionId)
        ? `Version ${quote(versionId)} is not AWSPENDING: its rotation is over.`
        : `The secret has no labelled version ${quote(versionId)}: its rotation is unknown or was abandoned.`,
      advise('rotate', 'Start a new one with `enkryptify-rotator rotate`.'),
    );
  }
}

/** The version that `labels` calls current. `read` is used if it is that one. */
export async function currentByLabels(
  view: Reader,
  labels: Description,
  read: Version | undefined,
): Promise<Version | undefined> {
  return read?.id === labels.current || !labels.current ? read : readWithRetries(view, labels.current);
}

/** Reads a version that ought to have a value, since one "not found" proves nothing. */
export async function readWithRetries(view: Reader, versionId: string): Promise<Version | undefined> {
  for (const waitMs of [100, 200, 400]) {
    const version = await view.secret.version(versionId);
    if (version) return version;
    await view.clock.sleep(waitMs);
  }
  return view.secret.version(versionId);
}
