/** What the lines of a function's log say, in the forms that every release since 0.1.0 has written. */
import * as v from 'valibot';
import type { LoggedCheck, LogLine } from '../aws/function-log';

const text = v.optional(v.string());
const LoggedToken = v.object({ prefix: v.string(), tokenId: text, id: text, expiresAt: v.optional(v.unknown()) });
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
  strays: tokens,
});

export type LoggedToken = v.InferOutput<typeof LoggedToken>;

export type LogRecord = { readonly at: number } & (
  | ({ readonly kind: 'rotation'; readonly rotationId: string } & v.InferOutput<typeof RotationEnded>)
  | ({ readonly kind: 'check' } & v.InferOutput<typeof Health>)
  /** `mayBeLive` is set by `retire`, which accounts for all of the secret's tokens. */
  | { readonly kind: 'revocation'; readonly revoked: LoggedToken[]; readonly mayBeLive?: LoggedToken[] }
  | { readonly kind: 'failure'; readonly rotationId: string }
  /** Lambda stopped the function, for lack of time or memory. */
  | { readonly kind: 'crash'; readonly requestId: string }
  | { readonly kind: 'unreadable' }
);

const ROTATION_ENDED = 'Rotation ended.';
const RETIREMENT = 'Retirement.';
const LEFT_OVER = 'Revoked tokens that were left over.';
const CRASHES = ['Task timed out', 'Runtime exited', 'Status: timeout', 'Status: error'];

/** One of these is in each line that `recordOf` reads. The check's line, which is most of a log, has none. */
export const PHRASES = [ROTATION_ENDED, RETIREMENT, LEFT_OVER, 'ERROR', ...CRASHES];

/** A step that stops with one of these codes has nothing to do, or leaves the work to another invocation. */
const NO_FAILURE = ['busy', 'unfilled', 'rotation-over'];

export function recordOf({ at, text: line, fields }: LogLine): LogRecord | undefined {
  const { message, level, step, code, audit } = fields;
  const rotationId = String(fields.rotationId);
  if (message === ROTATION_ENDED) {
    const { success, output } = v.safeParse(RotationEnded, audit);
    return success ? { at, kind: 'rotation', rotationId, ...output } : { at, kind: 'unreadable' };
  }
  if (message === RETIREMENT || message === LEFT_OVER) {
    const Revocation = v.object({ revoked: tokens, mayBeLive: v.optional(v.array(LoggedToken)) });
    const { success, output } = v.safeParse(Revocation, audit ?? fields);
    return success ? { at, kind: 'revocation', ...output } : { at, kind: 'unreadable' };
  }
  if (level === 'ERROR' && step && code && !NO_FAILURE.includes(String(code)))
    return { at, kind: 'failure', rotationId };
  // Whatever else the function wrote may quote anything, such as a token's name.
  if (message !== undefined) return undefined;
  if (CRASHES.some((phrase) => line.includes(phrase))) {
    return { at, kind: 'crash', requestId: /[0-9a-f]{8}-[0-9a-f-]{27}/.exec(line)?.[0] ?? String(at) };
  }
  return [ROTATION_ENDED, RETIREMENT].some((phrase) => line.includes(phrase)) ? { at, kind: 'unreadable' } : undefined;
}

export function recordOfCheck({ at, health }: LoggedCheck): LogRecord {
  const { success, output } = v.safeParse(Health, health);
  return success ? { at, kind: 'check', ...output } : { at, kind: 'unreadable' };
}
