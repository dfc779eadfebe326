import { advise } from '../advice';
import type { Clock } from '../clock';
import { quote, RotationError } from '../errors';
import { lookUntil, retry } from '../retry';
import { SECRETS_MANAGER_STALE_MS, whileStale } from '../stale-reads';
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
  const policy = whileStale(SECRETS_MANAGER_STALE_MS, (error) => error instanceof NotPending);
  return retry(view.clock, policy, async () => {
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
export function readWithRetries({ secret, clock }: Reader, versionId: string): Promise<Version | undefined> {
  const look = (): Promise<Version | undefined> => secret.version(versionId);
  return lookUntil(clock, look, (version) => (version ? 0 : SECRETS_MANAGER_STALE_MS));
}
