import { AwsError, json } from '../../sandbox/wire';

const serverError = (call) =>
  call.service === 'aws'
    ? new AwsError('InternalServiceError', 'Injected.', 500).reply
    : json(502, { message: 'Injected.' });

export const awsError = (name) => () => new AwsError(name, 'Injected.').reply;
export const status = (code, headers) => () => json(code, { message: 'Injected.' }, headers);

/** Each takes the call, its effect, and a way to kill the caller. */
export const FAULTS = {
  'fails before the effect': serverError,
  'the reply is lost': (_call, effect) => void effect(),
  '5xx after the effect': (call, effect) => effect() && serverError(call),
  'dies before': (_call, _effect, kill) => void kill(),
  'dies after': (_call, effect, kill) => void (effect() && kill()),
};
export const lostReply = FAULTS['the reply is lost'];
export const diesBefore = FAULTS['dies before'];
export const diesAfter = FAULTS['dies after'];

/**
 * Puts `fault` on the first `times` calls that `which` picks: a call's name, or a test of the call.
 * The result counts the hits, and `lift()` ends the fault.
 */
export function inject(place, which, fault, times = 1) {
  const inner = place.intercept;
  const picks = typeof which === 'string' ? (call) => call.name === which : which;
  const injected = { hits: 0, times, lift: () => Object.assign(injected, { times: 0 }) };
  const killAll = () => place.deployments.map(({ fn }) => fn.kill());
  place.intercept = (call, effect) => {
    if (injected.hits >= injected.times || !picks(call)) return inner(call, effect);
    injected.hits++;
    return fault(call, effect, call.life?.kill ?? killAll);
  };
  return injected;
}

const isPut = (call) => call.name === 'PutSecretValue';
export const journalPut = (call) => isPut(call) && call.input.SecretId.includes('/journal');
export const pendingPut = (call) => isPut(call) && call.input.VersionStages[0] === 'AWSPENDING';
export const anyEnkryptify = (call) => call.service === 'enkryptify';
export const isChange = (call) => ['rotate', 'create', 'revoke'].includes(call.name);
export const isRotateOrCreate = (call) => ['rotate', 'create'].includes(call.name);
export const isWrite = (call) => isPut(call) || call.name === 'UpdateSecretVersionStage' || isChange(call);
