import assert from 'node:assert/strict';
import { tokenOf } from '../support/scene';
import { MINUTE } from '../support/virtual-time';

/** True after every single call. */
export function checkAlways(run) {
  assert.deepEqual(run.touched(), [], "someone else's token was touched");
}

/** True once the faults are over, and the check has had its turns. `health` is its last answer. */
export function checkAtRest(run, health) {
  const state = run.state();
  const { token, tokenId, note } = JSON.parse(run.secret.text());
  if (run.revoked) {
    assert.equal(run.tokens.values.size, run.valuesAtRevocation, 'a token revoked on purpose was brought back');
  } else {
    assert.ok(run.works(), 'the token was lost');
    assert.equal(state?.work, undefined, 'a rotation was left open');
    if (run.deployment.env.ROTATION_STRATEGY === 'alternating' && !run.operatorsToken) {
      assert.ok(run.works(run.cached), 'a cached value stopped working');
    }
  }
  assert.equal(note, run.note, "the operator's edit was lost");
  assert.equal(tokenId, run.tokens.values.get(token).token.id, 'tokenId is false');
  assert.equal(run.tokens.values.get(token).token.name, 'ci', 'the secret holds the wrong token');
  if (run.operatorsToken && token !== run.operatorsToken) {
    // It may be replaced only by a rotation that began from it.
    const olds = run.world.calls.map((call) => /"from":\{([^}]*)/.exec(call.input.SecretString ?? '')?.[1]);
    assert.ok(olds.map(tokenOf).includes(run.operatorsToken), "the operator's token did not win");
  }
  assert.equal(health.token, run.works() ? 'live' : 'dead', 'the check said something false');
  // After a rollback to the twin, the two swap roles.
  const twin = state?.twin?.token === token ? state.active : state?.twin;
  if (run.works() && !state?.work) checkStrays(run, health, [token, twin?.token]);
}

function checkStrays(run, { strays }, inUse) {
  const current = run.tokens.byValue(run.current());
  const isReported = (live) => strays.some(({ id, prefix }) => id === live.id || live.value.startsWith(prefix));
  // After a change of owner, a token whose value never reached the journal is out of every credential's sight.
  const wasWritten = ({ id }) => [...run.journal.versions.values()].some((entry) => entry.SecretString.includes(id));
  const isHidden = (live) => !run.manager && live.owner !== current.owner && !isReported(live) && !wasWritten(live);
  for (const live of run.ours()) {
    if (isHidden(live)) run.hidden.add(live);
    // By Enkryptify's own clock, which may be five minutes off, it has expired already.
    const isExpiring = live.expiresAt <= run.world.time.now + 5 * MINUTE;
    if (run.hidden.has(live) || isExpiring || inUse.includes(live.value)) continue;
    assert.ok(isReported(live), `a live token went unreported\n${live.name} ${live.id}`);
    if (live.owner === current.owner) assert.equal(live.name, 'ci', 'a standby token was left live');
  }
}

/** True of all that the function logged, returned and threw. */
export function checkOutput(run) {
  assert.deepEqual(run.leaks(run.output()), [], 'a credential leaked');
  assert.doesNotMatch(run.output(), /LimitExceeded|Unexpected failure/);
  for (const { tokenId } of run.world.logs.flatMap((line) => line.audit?.revoked ?? [])) {
    assert.ok(!run.tokens.live().some(({ id }) => id === tokenId), 'the audit record calls a live token revoked');
  }
}
