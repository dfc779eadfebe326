import { hasCode } from '../errors';
import { verifyLeniently, verifyNewToken, verifyStrictly } from '../evidence/new-token';
import { type Run, traceToken, type View } from '../run';
import { tokenIn } from '../secret-value';
import { openRotation } from '../state/rotation';
import { issuedBy } from '../state/transitions';
import { describeRotation, readWithRetries } from '../store/labels';
import { filled, type Version } from '../store/secret';

/** Has no side effects. A deploy runs it alone, on an empty version or on a copy of the current value. */
export async function testSecret(view: View & Pick<Run, 'metric'>, rotationId: string): Promise<void> {
  const [current] = await Promise.all([
    view.secret.labelled('AWSCURRENT'),
    // The journal only sharpens the test, and must not hold back a token that consumers are waiting for.
    view.journal
      .load()
      .catch((error: Error) => view.log('warn', 'Testing without the journal.', { cause: error.message })),
  ]);
  if (view.journal.state.finished.includes(rotationId)) return;
  const own = openRotation(view.journal.state, rotationId);
  if (own?.phase === 'issued') {
    traceToken(view, own.newToken);
    return verifyNewToken(view, own);
  }

  // A deploy's test shows the alarm CheckSilent a sign of life before the first check has run. A real rotation must not,
  // since it would clear that alarm while the check is still off.
  if (!own) view.metric('Heartbeat', 1);
  if (isUnfilled(current)) return view.log('info', 'The secret awaits its first token, so there is nothing to test.');
  await describeRotation(view, rotationId);
  const pending = await readWithRetries(view, rotationId);
  if (!pending) return view.log('info', 'The version has no value, so there is nothing to test.');
  const { value } = filled(pending);
  traceToken(view, value);
  if (own) return verifyNewToken(view, issuedBy(own, value));
  const old = tokenIn(current?.text);
  const oldSurvives = view.config.strategy === 'alternating' && old && old.token !== value.token;
  return oldSurvives ? verifyStrictly(view, value, old) : verifyLeniently(view, value);
}

function isUnfilled(current: Version | undefined): boolean {
  try {
    return !filled(current);
  } catch (error) {
    return hasCode(error, 'unfilled');
  }
}
