/** A history holds every act, fault and delay. Its `seed` gives only the text of tokens and ids, and retries' jitter. */
import fc from 'fast-check';
import { ADMIN } from '../../../sandbox/token-registry';
import { FAULTS } from '../../support/faults';
import { switches } from '../history';
import { EVERYDAY } from './acts';
import { OF_ENKRYPTIFY, OF_ONE_SECRET } from './run';

const oneOf = fc.constantFrom;
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const listOf = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' });

const NAMES = ['ci', 'web', 'jobs'];
/** A name that the history has no secret for means its first. */
const secret = oneOf('ci', 'ci', 'web', 'jobs', 'manager');
const pick = fc.nat(29);
/** Of the command's own calls. A run for one secret makes about 30, and one for four secrets about 150. */
const atCall = fc.oneof(fc.nat(40), fc.nat(150));

const settings = record({
  kind: oneOf('self-rotating', 'managed', 'declared'),
  strategy: oneOf('single', 'alternating'),
  intervalHours: oneOf(168, 168, 168, 96),
  owner: oneOf(ADMIN, ADMIN, 'member'),
  expiresIn: oneOf(...Array(6).fill('6m'), ...Array(4).fill('30d'), '5d'),
  checkAfterSeconds: fc.integer({ min: 5, max: 299 }),
});

const move = {
  move: oneOf('copy', 'exchange', 'create', 'create', 'create', 'create', 'rotate', 'rotate', 'revoke'),
  secret,
  pick,
};
const afterHours = oneOf(0.01, 0.2, 0.2, 3, 3, 30, 30, 100, 170);
const step = (act, fields) => record({ afterHours, act: oneOf(...[act].flat()), ...fields });

const steal = fc
  .tuple(step('steal'), secret, listOf(record(move), 0, 3))
  .map(([step, secret, moves]) => ({ ...step, moves: [{ move: 'copy', secret }, ...moves] }));

const outage = step('outage', {
  of: fc.oneof(oneOf(...OF_ENKRYPTIFY), oneOf(OF_ONE_SECRET[0], ...OF_ONE_SECRET)),
  secret,
  hours: oneOf(0.02, 0.4, 5, 5, 40, 72, 200),
});

const fault = step('fault', {
  secret,
  at: fc.oneof(oneOf('rotate', 'create'), fc.nat(40)),
  kind: oneOf(...Object.keys(FAULTS)),
});

const stop = record({ by: oneOf('Ctrl-C', 'expired credentials'), atCall, goesOnAfterSeconds: oneOf(1, 20, 600) });

const moveAt = (atCall) => record({ ...move, atCall });
const outageAt = (atCall) => record({ of: oneOf(...OF_ENKRYPTIFY), hours: oneOf(0.001, 0.02, 0.1), atCall });
const rotationAt = (atCall) => record({ rotationOf: secret, atCall });
const sometimes = (item, most) => fc.oneof(fc.constant([]), listOf(item, 1, most));

/** The operator's role lacks a permission, or AWS throttles a call for a while. */
const refusal = record({
  error: oneOf('AccessDeniedException', 'ThrottlingException'),
  call: oneOf(
    'GetSecretValue',
    'ListSecretVersionIds',
    'DescribeSecret',
    'ListSecrets',
    'GetFunctionConfiguration',
    'Invoke',
  ),
  secret,
  times: oneOf(1, 1000),
});

const response = step('respond', {
  afterHours: oneOf(0.01, 0.2, 3, 30),
  select: oneOf('all', 'all', 'named', 'named', 'managed'),
  secret,
  reissue: oneOf(false, false, true),
  stops: sometimes(stop, 2),
  meanwhile: sometimes(fc.oneof({ weight: 5, arbitrary: moveAt(atCall) }, outageAt(atCall), rotationAt(atCall)), 3),
  refusals: fc.oneof(fc.constant([]), sometimes(refusal, 1)),
  whileRevoking: sometimes(fc.oneof(moveAt(fc.nat(12)), outageAt(fc.nat(12)), rotationAt(fc.nat(12))), 1),
  revokesAfterMinutes: oneOf(0, 1, 20, 'never'),
  slips: sometimes(record({ secret, pick, by: oneOf('prefix', 'id') }), 1),
  triesAgain: oneOf(false, 'as printed', 'as printed', 'afresh'),
  meanwhileAgain: sometimes(moveAt(fc.nat(40)), 2),
});

const everyday = step(Object.keys(EVERYDAY), { secret });
const ordinaryStep = fc.oneof(everyday, outage, fault);

const report = record({
  afterHours: oneOf(0.3, 0.3, 3, 30, 30, 200),
  from: oneOf(-0.5, 0, 0.3, 0.6),
  to: oneOf(1, 1, 0.8),
  maxLifeHours: oneOf(100, 170, 200, 340, 400),
});

/** Some weeks in a workspace, in which a thief comes and an operator responds, and then a report on them. */
export const history = fc.noBias(
  record({
    seed: fc.integer(),
    switches: switches.map((it) => ({ ...it })),
    staleMs: oneOf(0, 0, 200, 2000),
    enkryptifyLatencyMs: oneOf(20, 100, 600),
    /** How often Secrets Manager tries a failed rotation again, ten minutes apart. */
    retries: oneOf(0, 1, 2),
    manager: oneOf('none', 'none', 'rotated', 'rotated', 'rotated', 'not rotated'),
    secrets: fc
      .oneof(listOf(settings, 1, 2), listOf(settings, 1, NAMES.length))
      .map((all) => all.map((it, index) => ({ name: NAMES[index], ...it }))),
    /** The names of other people's tokens. */
    otherTokens: listOf(oneOf(...Array(7).fill('laptop'), 'ci'), 0, 2),
    steps: fc
      .tuple(
        listOf(ordinaryStep, 0, 3),
        steal,
        listOf(fc.oneof(ordinaryStep, steal), 0, 1),
        response,
        listOf(ordinaryStep, 0, 1),
      )
      .map((parts) => parts.flat()),
    reports: listOf(report, 1, 1),
  }),
);
