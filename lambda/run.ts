import type { Clock } from './clock';
import type { Config } from './config';
import type { Enkryptify } from './enkryptify/client';
import type { Token } from './enkryptify/replies';
import { prefixOf } from './enkryptify/tokens';
import type { Workspace, WorkspaceReader } from './enkryptify/workspace';
import type { Trouble } from './errors';
import type { MetricName } from './metric-names';
import type { Journal } from './store/journal';
import type { Stray } from './store/journal-state';
import type { Secret, SecretReader } from './store/secret';

export type Log = (level: 'info' | 'warn' | 'error', message: string, fields?: object) => void;

/** What a warm function keeps between invocations. */
export interface Memory {
  /** A new token that Secrets Manager has not taken yet. The deadline says which call it came from. */
  unsaved?: { readonly callDeadline: number; readonly token: Token };
  /** Why the last step failed, and when its rotation first did. */
  failure?: Trouble & { readonly rotationId: string; readonly since: number };
}

/** What a function gets when it only looks: with this it can change neither a secret, the journal nor a token. */
export interface View {
  readonly config: Config;
  readonly clock: Clock;
  readonly secret: SecretReader;
  readonly journal: Pick<
    Journal,
    'state' | 'loaded' | 'isEmpty' | 'writtenAt' | 'leasedForMs' | 'load' | 'catchUp' | 'proveWritable'
  >;
  readonly workspace: WorkspaceReader;
  readonly enkryptify: Pick<Enkryptify, 'ping' | 'exchange' | 'list'>;
  readonly memory: Readonly<Memory>;
  readonly log: Log;
  /** Set when a person or a deploy is waiting, so that an attempt does not first wait out the last failure. */
  readonly skipsBackOff?: boolean;
  /** Set for `recover` and `retire`. A person has asked, so a value that holds no token may be written over. */
  readonly byOperator?: boolean;
  /** Goes into every log line, and the rotation id into every user agent. */
  readonly trace: { action?: string; rotationId?: string; tokenId?: string; prefix?: string };
  /** What this invocation has seen of the current token, and which tokens it has revoked or proven dead. */
  readonly observed: { currentWorks?: boolean; hasNoToken?: boolean; revoked: Stray[]; dead: Stray[] };
}

/** All that one invocation works with. */
export interface Run extends View {
  readonly secret: Secret;
  readonly journal: Journal;
  readonly workspace: Workspace;
  readonly enkryptify: Enkryptify;
  readonly memory: Memory;
  readonly metric: (name: MetricName, value: number) => void;
}

/** Names this token in the invocation's later log lines. */
export function traceToken({ trace }: Pick<View, 'trace'>, token: Token): void {
  trace.tokenId = token.id;
  trace.prefix = prefixOf(token);
}

/** Keeps a failure for the health to show, since one that comes before the intent leaves nothing in the journal. */
export function rememberFailure(
  { memory, clock }: Pick<Run, 'memory' | 'clock'>,
  rotationId: string,
  trouble: Trouble,
): void {
  const since = memory.failure?.rotationId === rotationId ? memory.failure.since : clock.now();
  memory.failure = { ...trouble, rotationId, since };
}
