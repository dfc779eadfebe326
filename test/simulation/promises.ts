import { tokenOf } from '../support/scene';
import { MINUTE } from '../support/virtual-time';

/** True after every single call. */
export function checkAlways(run) {
  run.judge("someone else's token was touched", run.touched()[0]);
}

/** True once the faults are over, and the check has had its turns. `health` is its last answer. */
export function checkAtRest(run, health) {
  const state = run.state();
  const { token, tokenId, note } = JSON.parse(run.secret.text());
  run.judge('the token was lost', !run.works(), { 'it was revoked on purpose': run.revoked });
  if (run.revoked) {
    run.judge('a token revoked on purpose was brought back', run.tokens.values.size !== run.valuesAtRevocation);
  } else {
    run.judge('a rotation was left open', state?.work !== undefined);
    if (run.deployment.env.ROTATION_STRATEGY === 'alternating')
      run.judge('a cached value stopped working', !run.works(run.cached), {
        'an operator stored a token': run.operatorsToken,
      });
  }
  run.judge("the operator's edit was lost", note !== run.note);
  run.judge('tokenId is false', tokenId !== run.tokens.values.get(token).token.id);
  run.judge('the secret holds the wrong token', run.tokens.values.get(token).token.name !== 'ci');
  if (run.operatorsToken) {
    // It may be replaced only by a rotation that began from it.
    const olds = run.world.calls.map((call) => /"from":\{([^}]*)/.exec(call.input.SecretString ?? '')?.[1]);
    run.judge("the operator's token did not win", ![token, ...olds.map(tokenOf)].includes(run.operatorsToken));
  }
  run.judge('the check said something false', health.token !== (run.works() ? 'live' : 'dead'));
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
    if (inUse.includes(live.value)) continue;
    const excuses = {
      'its value never arrived, and no credential could list it': run.hidden.has(live),
      "by Enkryptify's clock, which may be five minutes off, the token has expired":
        live.expiresAt <= run.world.time.now + 5 * MINUTE,
    };
    run.judge('a live token went unreported', !isReported(live) && `${live.name} ${live.id}`, excuses);
    if (live.owner === current.owner) run.judge('a standby token was left live', live.name !== 'ci', excuses);
  }
}

/** True of all that the function logged, returned and threw. */
export function checkOutput(run) {
  const output = run.output();
  run.judge('a credential leaked', run.leaks(output).length > 0);
  run.judge('the function met something that it does not expect', /LimitExceeded|Unexpected failure/.test(output));
  for (const { tokenId } of run.world.logs.flatMap((line) => line.audit?.revoked ?? [])) {
    run.judge(
      'the audit record calls a live token revoked',
      run.tokens.live().some(({ id }) => id === tokenId),
    );
  }
}
