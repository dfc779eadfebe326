/** What the lines of a function's log say, in the forms that every release since 0.1.0 has written. */
import * as v from 'valibot';
import { CHECK, checkIn, type LoggedCheck, type LogLine } from '../aws/function-log';

const text = v.optional(v.string());
const LoggedToken = v.object({
  prefix: v.string(),
  tokenId: text,
  id: text,
  name: text,
  expiresAt: v.optional(v.unknown()),
});
const token = v.optional(LoggedToken);
const tokens = v.optional(v.array(LoggedToken), []);
const scope = v.optional(v.unknown());

const RotationEnded = v.object({
  outcome: v.string(),
  reason: text,
  rights: v.optional(v.object({ name: text, permission: text, scope })),
  old: token,
  new: token,
  killed: token,
  revoked: tokens,
  strays: tokens,
  recovery: v.optional(v.array(v.string()), []),
});

const Health = v.object({
  token: v.string(),
  rotation: v.string(),
  prefix: text,
  tokenId: text,
  tokenName: text,
  permission: text,
  scope,
  tokenAgeHours: v.optional(v.number()),
  expiresAt: text,
  stuckSince: text,
  failure: v.optional(v.object({ rotationId: text })),
  twin: token,
  strays: tokens,
  troubles: v.optional(v.array(v.object({ code: v.string() }))),
});

export type LoggedToken = v.InferOutput<typeof LoggedToken>;

export interface Check extends v.InferOutput<typeof Health> {
  readonly at: number;
  readonly kind: 'check';
  /** The value that the secret held. */
  readonly current?: LoggedToken;
  /** The unfinished rotation, if the function knew its id. */
  readonly rotationId?: string;
}

export type LogRecord = { readonly at: number } & (
  | Check
  /** `action` is set if the check or a command ended the rotation, and not one of its steps. */
  | ({ readonly kind: 'rotation'; readonly rotationId: string; readonly action?: unknown } & v.InferOutput<
      typeof RotationEnded
    >)
  /** `mayBeLive` is set by `retire`, which accounts for all of the secret's tokens. */
  | { readonly kind: 'revocation'; readonly revoked: LoggedToken[]; readonly mayBeLive?: LoggedToken[] }
  | { readonly kind: 'failure'; readonly rotationId: string }
  /** Lambda stopped the function, for lack of time or memory. */
  | { readonly kind: 'crash'; readonly requestId: string }
  /** An `error` is any but a step's, such as that of a check that could not read the secret. */
  | { readonly kind: 'error' | 'unreadable' }
);

const ROTATION_ENDED = 'Rotation ended.';
const RETIREMENT = 'Retirement.';
const LEFT_OVER = 'Revoked tokens that were left over.';
const CRASH = /Task timed out|Runtime exited|Status: (timeout|error)|"status": ?"(timeout|error|failure)"/;
const DEAD = ['dead', 'invalid'];
const UNTESTED = ['unreachable', 'unverified'];

/** One of these is in each line that a report needs. The line of a check that found nothing wrong has none. */
export const PHRASES = [
  ...[ROTATION_ENDED, RETIREMENT, LEFT_OVER, 'ERROR'],
  ...[...DEAD, ...UNTESTED].map((state) => `the token is ${state}`),
  'rotation is stuck',
  // Lambda's notices of a crash, in its text and its JSON format.
  ...['Task timed out', 'Runtime exited', 'Status: error', 'timeout', 'errorType'],
];

/** A step that stops with one of these codes has nothing to do, or leaves the work to another invocation. */
const NO_FAILURE = ['busy', 'unfilled', 'rotation-over'];

export function recordOf(line: LogLine): LogRecord | undefined {
  const check = checkIn(line);
  if (check) return recordOfCheck(check);
  const { at, fields } = line;
  const { message, level, step, action, code, audit } = fields;
  const rotationId = String(fields.rotationId);
  if (message === ROTATION_ENDED) {
    const { success, output } = v.safeParse(RotationEnded, audit);
    return success ? { at, kind: 'rotation', rotationId, action, ...output } : { at, kind: 'unreadable' };
  }
  if (message === RETIREMENT || message === LEFT_OVER) {
    const Revocation = v.object({ revoked: tokens, mayBeLive: v.optional(v.array(LoggedToken)) });
    const { success, output } = v.safeParse(Revocation, audit ?? fields);
    return success ? { at, kind: 'revocation', ...output } : { at, kind: 'unreadable' };
  }
  if (level === 'ERROR' && code && !NO_FAILURE.includes(String(code))) {
    return step ? { at, kind: 'failure', rotationId } : { at, kind: 'error' };
  }
  // Whatever else the function wrote may quote anything, such as a token's name.
  if (message !== undefined) return undefined;
  if (CRASH.test(line.text)) {
    return { at, kind: 'crash', requestId: /[0-9a-f]{8}-[0-9a-f-]{27}/.exec(line.text)?.[0] ?? String(at) };
  }
  const isOurs = [ROTATION_ENDED, RETIREMENT, CHECK].some((phrase) => line.text.includes(phrase));
  return isOurs ? { at, kind: 'unreadable' } : undefined;
}

export function recordOfCheck({ at, health, rotationId }: LoggedCheck): LogRecord {
  const { success, output } = v.safeParse(Health, health);
  if (!success) return { at, kind: 'unreadable' };
  const { prefix, tokenId, expiresAt, failure } = output;
  const current = prefix === undefined ? undefined : { prefix, tokenId, expiresAt };
  return { at, kind: 'check', ...output, current, rotationId: failure?.rotationId ?? rotationId };
}

export function isDead({ token }: Check): boolean {
  return DEAD.includes(token);
}

export function isUntested({ token }: Check): boolean {
  return UNTESTED.includes(token);
}

/** Whether the line shows that something was wrong, so that the checks before and after it matter. */
export function isTrouble(record: LogRecord): boolean {
  if (record.kind !== 'rotation') return true;
  return record.outcome !== 'rotated' || record.reason === 'reissue' || record.recovery.length > 0;
}
