import { prefixOf } from '../enkryptify/tokens';
import { hasCode } from '../errors';
import { describeRotation, readWithRetries } from '../rotation/labels';
import { issuedBy } from '../rotation/transitions';
import { verifyLeniently, verifyNewToken, verifyStrictly } from '../rotation/verify';
import type { Run } from '../run';
import { tokenIn } from '../secret-value';
import { filled, type Version } from '../store/secret';

/** Has no side effects. A deploy runs it alone, on an empty version or on a copy of the current value. */
export async function testSecret(run: Run, rotationId: string): Promise<void> {
  // It shows the "check is silent" alarm a sign of life from the deploy on, before the first check has run.
  run.metric('Heartbeat', 1);
  const [current] = await Promise.all([
    run.secret.labelled('AWSCURRENT'),
    // The journal only sharpens the test, and must not hold back a token that consumers are waiting for.
    run.journal
      .load()
      .catch((error: Error) => run.log('warn', 'Testing without the journal.', { cause: error.message })),
  ]);
  const { rotation, finished } = run.journal.state;
  if (finished.includes(rotationId)) return;
  const own = rotation.phase !== 'idle' && rotation.id === rotationId ? rotation : undefined;
  if (own?.phase === 'issued') {
    Object.assign(run.trace, { tokenId: own.newToken.id, prefix: prefixOf(own.newToken) });
    return verifyNewToken(run, own);
  }

  if (isUnfilled(current)) return run.log('info', 'The secret awaits its first token, so there is nothing to test.');
  await describeRotation(run, rotationId);
  const pending = await readWithRetries(run, rotationId);
  if (!pending) return run.log('info', 'The version has no value, so there is nothing to test.');
  const { value } = filled(pending);
  Object.assign(run.trace, { tokenId: value.id, prefix: prefixOf(value) });
  if (own) return verifyNewToken(run, issuedBy(own, value));
  const old = tokenIn(current?.text);
  const oldSurvives = run.config.strategy === 'alternating' && old && old.token !== value.token;
  return oldSurvives ? verifyStrictly(run, value, old) : verifyLeniently(run, value);
}

function isUnfilled(current: Version | undefined): boolean {
  try {
    return !filled(current);
  } catch (error) {
    return hasCode(error, 'unfilled');
  }
}
