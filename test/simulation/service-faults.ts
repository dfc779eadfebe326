import { OUTAGES } from '../../sandbox/enkryptify';
import { json } from '../../sandbox/wire';
import { awsError, FAULTS, isWrite, status } from '../support/faults';

const isAws = (call) => call.service === 'aws';
const CHAOS = {
  ...FAULTS,
  throttled: (call) => (isAws(call) ? awsError('ThrottlingException')() : status(429, { 'retry-after': '2' })()),
  'throttled for 40 s': (call) =>
    isAws(call) ? awsError('ThrottlingException')() : status(429, { 'retry-after': '40' })(),
  'denied, or not sent': (call) => (isAws(call) ? awsError('AccessDeniedException')() : 'not-sent'),
  'the error repeats the token': (call) =>
    isAws(call) ? undefined : json(500, { message: `Could not handle ${call.input.bearer}` }),
  'a firewall answers after the effect': (call, effect) =>
    isAws(call) ? undefined : effect() && OUTAGES['firewall 403'](),
  'hangs after the effect': (_call, effect) => effect() && 'hang',
};
const FAULT_NAMES = Object.keys(CHAOS);

/** What a call gets during an outage, or nothing if that outage spares it. */
function duringOutage(kind, call) {
  if (kind === 'aws' || kind === 'aws writes') {
    return isAws(call) && (kind === 'aws' || isWrite(call)) ? awsError('InternalServiceError')() : undefined;
  }
  return isAws(call) ? undefined : (OUTAGES[kind]?.() ?? 'not-sent');
}

/** The services' faults during one stretch of a history: single calls that fail, stale reads, and one outage at most. */
export class ServiceFaults {
  calls = 0;
  /** 0 until the outage has begun. */
  outageEnd = 0;

  constructor({ world, chance, tally }, { faultsPerHundred, outage, staleMs }) {
    Object.assign(this, { world, chance, tally, faultsPerHundred, outage });
    const lagMs = () => (world.random() < 0.3 ? world.random() * staleMs : 0);
    world.secrets.lagMs = () => chance.draw('stale', this.call, lagMs, 0);
  }

  answer(call, effect) {
    const { world, outage, tally } = this;
    this.call = call;
    const from = this.outageEnd === 0 && outage?.from;
    if (from === this.calls++ || from === call.name) {
      this.outageEnd = world.time.now + outage.ms;
      tally.count('outages');
      if (from === call.name && !outage.of.startsWith('aws')) return void effect();
    }
    const refusal = world.time.now < this.outageEnd && duringOutage(outage.of, call);
    if (refusal) return refusal;
    const pick = () =>
      world.random() * 100 < this.faultsPerHundred && FAULT_NAMES[Math.floor(world.random() * FAULT_NAMES.length)];
    const fault = this.chance.draw('fault', call, pick);
    if (!fault || this.faultsPerHundred === 0) return effect();
    tally.count('injected faults');
    return CHAOS[fault](call, effect, call.life.kill);
  }

  /** An outage that has begun runs its course, and one that has not does not come. */
  stop() {
    this.faultsPerHundred = 0;
    this.outageEnd ||= 1;
  }
}
