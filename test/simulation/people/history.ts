import fc from 'fast-check';
import { DAY, MINUTE, SECOND } from '../../support/virtual-time';
import { HARMLESS } from '../alarms';
import { outage, switches } from '../history';
import { BY_HAND, INVOCATIONS } from './acts';

/** Runs of acts that chance alone would seldom put in this order. */
const SLIPS = [
  ['saveOthersToken', 'rollBack'],
  ['saveOthersToken', 'check', 'saveOldValue'],
  ['saveOthersToken', 'saveNonsense'],
  ['stageOthersToken', 'revoke'],
  ['rotate', 'saveOthersToken', 'rollBack'],
  ['rotate', 'revoke'],
  ['rotate', 'retire'],
  ['check', 'check'],
  ['revoke', 'recover'],
  ['revoke', 'reissue'],
  ['changeRights', 'rotate'],
  ['importUnderAnyOwner', 'rotate'],
  ['changeKey', 'destroyAndDeploy'],
];
const SINGLE = ['rotate', 'rotate', 'rotate', ...Object.keys(INVOCATIONS), ...Object.keys(BY_HAND)];

const team = fc.constantFrom('production', 'staging');
const moveAmong = (acts) =>
  fc.record({
    acts: fc.constantFrom(...acts),
    /** Most moves of a day concern one team. */
    byOtherTeam: fc.constantFrom(false, false, false, false, true),
    pick: fc.nat(29),
    /** From the start of an invocation to the next act. */
    gapMs: fc.oneof(fc.nat(600), fc.constantFrom(10 * SECOND, 3 * MINUTE, 6 * MINUTE)),
  });

const anyDay = {
  team,
  moves: fc.array(moveAmong([...SINGLE.map((act) => [act]), ...SLIPS]), { minLength: 1, maxLength: 4 }),
  faultsPerHundred: fc.constantFrom(0, 0, 3, 10, 25),
  outage: fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: outage }),
  staleMs: fc.constantFrom(0, 200, 2000),
  /** What people do once the faults are over. */
  afterwards: fc.constantFrom('nothing', 'nothing', 'recover', 'runbook', 'runbook', 'a member leaves', 'retire'),
  jumpMs: fc.constantFrom(0, 0, 7 * DAY),
};
const day = fc.record(anyDay);

/** Only the services misbehave, so each page can be judged. First, the runbook mends what earlier days have left. */
const quietDay = fc.record({
  ...anyDay,
  moves: fc.array(moveAmong([['rotate'], ['rotate', 'rotate'], ['rotate', 'check'], ...HARMLESS.map((act) => [act])]), {
    minLength: 1,
    maxLength: 4,
  }),
  startsWithRunbook: fc.constant(true),
});

/** Two teams in one workspace, and up to eight days on which people and faults meet. */
export function history({ declarations }) {
  const settings = fc.record({
    strategy: fc.constantFrom('single', 'alternating'),
    renewal: fc.constantFrom(true, true, true, false),
    declared: declarations ? fc.boolean() : fc.constant(false),
    startsEmpty: fc.boolean(),
    owner: fc.nat(2),
    expiresIn: fc.constantFrom('6m', '30d'),
  });
  return fc.record({
    seed: fc.noShrink(fc.noBias(fc.integer())),
    switches,
    hasManager: fc.boolean(),
    teams: fc.record({ production: settings, staging: settings }),
    days: fc.array(fc.oneof({ weight: 2, arbitrary: day }, { weight: 1, arbitrary: quietDay }), {
      minLength: 1,
      maxLength: 8,
      size: 'max',
    }),
  });
}
