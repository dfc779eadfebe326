import fc from 'fast-check';
import { OUTAGES } from '../../sandbox/enkryptify';
import { SWITCHES } from '../../sandbox/switches';
import { DAY, HOUR, MINUTE, SECOND } from '../support/virtual-time';

/** What an operator may do in the middle of a rotation. */
export const OPERATOR = {
  nothing() {},
  clearPending(run) {
    if (run.isStuck()) run.clearPending();
  },
  cancel(run) {
    run.world.rotations.cancel(run.secret);
  },
  /** Saves a form that was opened before the rotation, with the token that it showed then. */
  saveOldForm(run) {
    run.saveWith(run.cached);
  },
  editField(run) {
    run.saveWith(run.current());
  },
  /** Another member, who sees none of the earlier tokens, stores one of their own. */
  storeOwnToken(run) {
    run.operatorsToken = run.anotherMembersToken().value;
    run.saveWith(run.operatorsToken);
  },
  createNamesake(run) {
    run.othersValues.push(run.anotherMembersToken().value);
  },
};

export const outage = fc.record({
  of: fc.constantFrom(...Object.keys(OUTAGES), 'no connection', 'aws', 'aws', 'aws writes'),
  /** It starts at this call of the rotation, or just after the rotate call has taken effect, whose reply it swallows. */
  from: fc.oneof(fc.nat(30), fc.constant('rotate')),
  ms: fc.constantFrom(3 * SECOND, 40 * SECOND, 6 * MINUTE, 20 * MINUTE, 5 * HOUR, 3 * DAY),
});

const episode = fc.record({
  faultsPerHundred: fc.constantFrom(0, 3, 10, 25),
  outage: fc.option(outage, { nil: undefined, freq: 2 }),
  staleMs: fc.constantFrom(0, 200, 2000),
  /** Delays of further invocations that overlap the rotation. */
  repeats: fc.array(fc.nat(400), { maxLength: 2 }),
  checks: fc.array(fc.nat(600), { maxLength: 1 }),
  lateSteps: fc.array(fc.nat(3), { maxLength: 1 }),
  operator: fc.constantFrom('nothing', 'nothing', ...Object.keys(OPERATOR)),
  operatorAfterMs: fc.oneof(fc.nat(400), fc.nat(3 * MINUTE)),
  revokeAfterwards: fc.constantFrom(...Array(11).fill(false), true),
  retries: fc.boolean(),
  switchStrategy: fc.constantFrom(...Array(7).fill(false), true),
  /** From the start of this rotation to the start of the next. */
  jumpMs: fc.constantFrom(0, 7 * DAY, 7 * DAY, 7.9 * DAY),
});

const answers = Object.entries(SWITCHES).map(([name, values]) => [name, fc.constantFrom(...values)]);
export const switches = fc.record({
  ...Object.fromEntries(answers),
  routes: fc.constant('all'),
});

/** A deployment, an answer to each unknown, and up to 19 rotations with what goes wrong in each. */
export const history = fc.record({
  seed: fc.noShrink(fc.noBias(fc.integer())),
  switches,
  strategy: fc.constantFrom('single', 'alternating'),
  manager: fc.boolean(),
  expiresIn: fc.constantFrom('30d', '6m'),
  episodes: fc.array(episode, { minLength: 1, maxLength: 19, size: 'max' }),
});
