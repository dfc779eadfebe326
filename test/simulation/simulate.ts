import { isWrite } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE, SECOND } from '../support/virtual-time';
import { MISSED, Pager } from './alarms';
import { Chance } from './chance';
import { history, OPERATOR } from './history';
import { DROPPED, droppedFromJournal } from './journal';
import { checkAlways, checkAtRest, checkOutput } from './promises';
import { ServiceFaults } from './service-faults';

/** One secret through rotations with faults, outages and overlapping invocations. */
export const faults = { name: 'faults', history, replay };

/** `only` is a pattern for the promises to mind. */
async function replay({ episodes, expiresIn, ...options }, tally, { handler, record, only = /./ } = {}) {
  const run = setUp({ ...options, token: { expiresIn } });
  if (handler) run.world.handler = handler;
  Object.assign(run, {
    tally,
    chance: new Chance(run.world, { record }),
    note: 'kept',
    earlierEvents: [],
    hidden: new Set(),
  });
  run.team = { env: run.deployment.env, secret: run.secret };
  Object.defineProperty(run.team, 'token', { get: () => run.tokens.byValue(run.current()) });
  run.failures = [];
  run.judge = (promise, isBroken, excuses) => {
    if (tally.judges(promise, excuses) && isBroken && only.test(promise)) run.failures.push(`${promise}\n${isBroken}`);
  };
  run.pager = new Pager(run.world, [run.team], (promise, _team, ...rest) => run.judge(promise, ...rest));
  run.saveWith = (token) => {
    run.note = `note ${run.world.random()}`;
    run.save(JSON.stringify({ token, tokenId: run.tokens.values.get(token).token.id, note: run.note }));
  };
  run.anotherMembersToken = () => run.tokens.create({ expiresIn, owner: `member ${run.tokens.all.length}` });
  await run.world.pass(MINUTE);
  for (const plan of episodes) {
    // After a broken promise the rest of the episode may make no sense, and fail for that.
    await play(run, plan).catch((error) => run.failures.push(error.message));
    if (run.failures[0]) throw Object.assign(new Error(run.failures[0]), { run });
  }
}

async function play(run, plan) {
  const { world, deployment } = run;
  const { env } = deployment;
  const startedAt = world.time.now;
  run.chance.beginDay(plan);
  if (plan.switchStrategy) env.ROTATION_STRATEGY = env.ROTATION_STRATEGY === 'single' ? 'alternating' : 'single';
  Object.assign(run, { cached: run.current(), operatorsToken: undefined, revoked: false });
  for (const list of [world.logs, world.metrics, world.outcomes, world.calls]) list.length = 0;
  run.judge('the token expired while its schedule ran', !run.works());

  await storm(run, plan);
  if (plan.faultsPerHundred === 0 && !plan.outage)
    run.judge('overlapping invocations rotated twice', run.count('rotate') > 1);
  await sitOutOutage(run, plan);
  // A token that is stored midway and then revoked looks like a mistyped one, and gives way to the rotation's own.
  if (plan.revokeAfterwards && run.works() && !run.operatorsToken) revokeOnPurpose(run);
  checkAtRest(run, await calm(run, plan));
  run.pager.isQuiet = false;
  if (!run.works()) run.judge(MISSED, run.pager.records.get(run.team).lastCheck.TokenDead !== 1);

  if (run.revoked && !run.works()) {
    // With the last credential revoked and a new owner, a token whose value never arrived is out of everyone's sight.
    const unseen = run.ours().filter(({ value }) => !run.manager && !run.journal.text()?.includes(value));
    for (const token of unseen) run.hidden.add(token);
    run.saveWith(run.anotherMembersToken().value);
  }
  await world.pass(10 * SECOND);
  if (run.isStuck() || run.state()?.work) await run.act('recover');
  run.judge('recover left the rotation stuck', run.isStuck());
  // The schedule goes on: a rotation that came to nothing is made up for before the next interval.
  const cameToNothing = run.current() === run.cached || run.operatorsToken || run.revoked;
  if (cameToNothing) run.judge('a rotation with no faults failed', (await run.rotate()).error);
  checkAlways(run);
  checkOutput(run);
  run.tally.count('invocations', world.outcomes.length);
  // Episodes with no jump still leave the journal time to shed old versions.
  await world.pass(Math.max(DAY / 4, startedAt + plan.jumpMs - world.time.now));
}

/** One rotation, with everything happening at once. */
async function storm(run, plan) {
  const { world, deployment } = run;
  const later = (ms, action) => world.time.sleep(ms).then(action);
  run.faults = new ServiceFaults(run, plan);
  world.intercept = (call, effect) => {
    const entry = run.journal.text();
    const reply = run.faults.answer(call, effect);
    if (run.journal.text() !== entry) run.judge(DROPPED, droppedFromJournal(world, entry, run.journal.text()));
    if (isWrite(call)) checkAlways(run);
    return reply;
  };

  run.pager.beginDay(plan.operator === 'nothing');
  run.team.startedAt = world.time.now;
  run.begin();
  run.tally.count('rotations');
  const attempt = () => world.rotations.attempt(run.secret, run.events, (event) => world.start(deployment, event));
  const late = plan.lateSteps.flatMap((step) => run.earlierEvents[step] ?? []);
  await world.time.run(
    Promise.all([
      attempt(),
      ...plan.repeats.map((ms) => later(ms, attempt)),
      ...plan.checks.map((ms) => later(ms, () => world.start(deployment, { action: 'check' }))),
      ...late.map((event) =>
        later(
          run.chance.draw('delay', { name: 'late step' }, () => world.random() * 400, 0),
          () => world.start(deployment, event),
        ),
      ),
      later(plan.operatorAfterMs, () => OPERATOR[plan.operator](run)),
    ]),
  );
  run.faults.stop();
  await world.pass(10 * SECOND);
  run.earlierEvents = run.events;
}

/** Checks and retries go on through an outage, further and further apart so that days of it stay quick to run. */
async function sitOutOutage(run, plan) {
  const { world, deployment } = run;
  for (let gapMs = 5 * MINUTE; world.time.now + gapMs < run.faults.outageEnd; gapMs *= 5) {
    await world.pass(gapMs);
    await world.invoke(deployment, { action: 'check' });
    if (plan.retries && run.secret.rotation.running) await run.retry();
    if (gapMs > 5 * MINUTE) world.memories.clear(); // Lambda recycles the function
  }
  await world.pass(run.faults.outageEnd - world.time.now);
}

function revokeOnPurpose(run) {
  run.tokens.revoke(run.tokens.byValue(run.current()));
  run.revoked = true;
  run.pager.isQuiet = false;
  run.valuesAtRevocation = run.tokens.values.size;
}

/** The faults are over. The check runs, and Secrets Manager may or may not retry. Gives the check's last answer. */
async function calm(run, plan) {
  let health = {};
  for (let round = 0; round < 4; round++) {
    health = await run.checkLater();
    const retry = plan.retries && round === 0 && run.secret.rotation.running;
    if (retry) await run.retry();
    checkAlways(run);
    if (!run.state()?.work && run.works() && !health.healed && !retry) break;
  }
  run.world.secrets.lagMs = () => 0;
  return health;
}
