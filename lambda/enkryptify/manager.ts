import { advise, SECTIONS } from '../advice';
import type { Clock } from '../clock';
import { hasCode, RotationError } from '../errors';
import { retry } from '../retry';
import { parseSecretValue, tokenIn } from '../secret-value';
import { SECRETS_MANAGER_STALE_MS, whileStale } from '../stale-reads';
import { hasStatus } from './client';

/** The secret that holds the manager's token. */
export interface ManagerSecret {
  readonly id: string;
  labelled(label: 'AWSCURRENT' | 'AWSPENDING'): Promise<{ readonly text?: string } | undefined>;
}

/** The token, kept in a secret of its own, that authorizes the calls in place of the token being rotated. */
export class Manager {
  /** Its value, once it has been read. */
  token?: string;

  constructor(
    private readonly secret: ManagerSecret,
    private readonly clock: Clock,
  ) {}

  /** The manager may be in the middle of its own rotation: dead in AWSCURRENT, and alive in AWSPENDING soon after. */
  async authorize<T>(call: (bearer: string) => Promise<T>): Promise<T> {
    const policy = whileStale(SECRETS_MANAGER_STALE_MS, (error) => hasStatus(error, 401));
    try {
      return await retry(this.clock, policy, async (attempt) => {
        if (attempt > 1 || !this.token) this.token = await this.read();
        const pending = attempt % 2 === 0 ? tokenIn((await this.secret.labelled('AWSPENDING'))?.text) : undefined;
        this.token = pending?.token ?? this.token;
        return call(this.token);
      });
    } catch (error) {
      throw hasStatus(error, 401) ? this.rejected(error.problem) : error;
    }
  }

  /** Whether its secret awaits a first token. Any other trouble is left for the call that needs the token to report. */
  async isUnfilled(): Promise<boolean> {
    try {
      const version = await this.secret.labelled('AWSCURRENT');
      this.token ??= version && parseSecretValue(version.text).token;
      return !version;
    } catch (error) {
      return hasCode(error, 'unfilled');
    }
  }

  unusable(problem: string): RotationError {
    const nextStep = 'Store a live read-write token in the manager secret. It must not be the token that is rotated.';
    return new RotationError(
      'bad-config',
      `The manager secret ${this.secret.id} cannot be used. ${problem}`,
      advise('repair', nextStep, SECTIONS.manager),
    );
  }

  /** This function may read only the manager's value, so it cannot tell a revoked manager from one in mid-rotation. */
  private rejected(evidence: string): RotationError {
    const { problem } = this.unusable(
      `Enkryptify rejects its token, unless it is rejecting every token for the moment. ${evidence}`,
    );
    const nextStep =
      "Wait ten minutes: if the manager's own rotation was interrupted, its check finishes it. " +
      'If this lasts, store a live read-write token in the manager secret.';
    return new RotationError('manager-rejected', problem, advise('repair', nextStep, SECTIONS.manager));
  }

  private async read(): Promise<string> {
    const version = await this.secret.labelled('AWSCURRENT');
    if (!version) throw this.unusable('It does not exist, or has no value.');
    try {
      return parseSecretValue(version.text).token;
    } catch (error) {
      throw hasCode(error, 'unfilled', 'bad-value') ? this.unusable(error.problem) : error;
    }
  }
}
