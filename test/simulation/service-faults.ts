import { OUTAGES } from '../../sandbox/enkryptify';
import { json } from '../../sandbox/wire';
import { awsError, FAULTS, isWrite, status } from '../support/faults';

const isAws = (call) => call.service === 'aws';
const CHAOS = [
  ...Object.values(FAULTS),
  (call) => (isAws(call) ? awsError('ThrottlingException')() : status(429, { 'retry-after': '2' })()),
  (call) => (isAws(call) ? awsError('ThrottlingException')() : status(429, { 'retry-after': '40' })()),
  (call) => (isAws(call) ? awsError('AccessDeniedException')() : 'not-sent'),
  (call) => (isAws(call) ? undefined : json(500, { message: `Could not handle ${call.input.bearer}` })),
  (call, effect) => (isAws(call) ? undefined : effect() && OUTAGES['firewall 403']()),
  (_call, effect) => effect() && 'hang',
];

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

  constructor(world, { faultsPerHundred, outage, staleMs }, totals) {
    Object.assign(this, { world, faultsPerHundred, outage, totals });
    world.secrets.lagMs = () => (world.random() < 0.3 ? world.random() * staleMs : 0);
  }

  answer(call, effect) {
    const { world, outage, totals } = this;
    const from = this.outageEnd === 0 && outage?.from;
    if (from === this.calls++ || from === call.name) {
      this.outageEnd = world.time.now + outage.ms;
      totals.outages++;
      if (from === call.name && !outage.of.startsWith('aws')) return void effect();
    }
    const refusal = world.time.now < this.outageEnd && duringOutage(outage.of, call);
    if (refusal) return refusal;
    if (world.random() * 100 >= this.faultsPerHundred) return effect();
    totals.faults++;
    return CHAOS[Math.floor(world.random() * CHAOS.length)](call, effect, call.life.kill);
  }

  /** An outage that has begun runs its course, and one that has not does not come. */
  stop() {
    this.faultsPerHundred = 0;
    this.outageEnd ||= 1;
  }
}
