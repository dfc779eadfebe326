import { DAY, MINUTE, SECOND } from '../../support/virtual-time';
import { checkAlarms, isInOrder, pagerFor, watchAlarms } from '../alarms';
import { Chance } from '../chance';
import { ServiceFaults } from '../service-faults';
import { BY_HAND, INVOCATIONS } from './acts';
import { history } from './history';
import { watch } from './onlooker';
import { checkAtRest, checkOutput } from './promises';
import { Run } from './run';
import { AFTERWARDS } from './runbook';
import { rightsOf } from './team';

/** Two teams in one workspace, whose people make mistakes while the services fail. */
export const people = { name: 'people', history: history({ declarations: true }), replay };

/** `only` is a pattern for the promises to mind. A function from before declared tokens needs `declarations: false`. */
async function replay({ days, ...setting }, tally, { handler, record, only = /./, declarations = true } = {}) {
  const run = Object.assign(new Run(setting, tally), { declarations });
  run.chance = new Chance(run.world, { record });
  if (handler) run.world.handler = handler;
  run.pager = pagerFor(run);
  tally.count('first tokens', run.teams.filter(({ current }) => !current).length);
  await run.world.pass(MINUTE);
  for (const day of days) {
    await play(run, day);
    const failure = run.failures.find((promise) => only.test(promise));
    if (failure) throw Object.assign(new Error(`${failure}\n${run.story.join('\n')}`), { run });
  }
}

async function play(run, day) {
  const { world, tally } = run;
  run.chance.beginDay(day);
  const startedAt = world.time.now;
  const team = run.pair.find(({ name }) => name === day.team);
  for (const list of [world.logs, world.metrics, world.outcomes, world.calls]) list.length = 0;
  if (day.startsWithRunbook) await putInOrder(run);
  const faults = new ServiceFaults(run, day);
  world.intercept = (call, effect) => faults.answer(call, () => watch(run, call, effect));
  watchAlarms(run, day);

  await world.time.run(makeMoves(run, team, day.moves));
  faults.stop();
  for (let gapMs = 5 * MINUTE; world.time.now + gapMs < faults.outageEnd; gapMs *= 12) {
    await world.pass(gapMs);
    await checkAll(run);
  }
  await world.pass(faults.outageEnd - world.time.now);
  world.secrets.lagMs = () => 0;
  await settle(run);

  run.tell(team, `afterwards: ${day.afterwards}`);
  await AFTERWARDS[day.afterwards](run, team);
  if (day.afterwards !== 'nothing') await settle(run);
  // Days with no jump still leave the journal time to shed old versions.
  await world.pass(Math.max(DAY / 4, startedAt + day.jumpMs - world.time.now));
  await keepSchedule(run);
  checkOutput(run);
  tally.count('invocations', world.outcomes.length);
}

/** The runbook, and a rotation wherever that leaves a token that is old, or whose rights are still to change. */
async function putInOrder(run) {
  run.world.intercept = (call, effect) => watch(run, call, effect);
  await AFTERWARDS.runbook(run);
  for (const team of run.teams.filter((it) => !isInOrder(run, it))) {
    await run.world.time.run(run.rotate(team));
    await run.world.pass(10 * SECOND);
  }
  await settle(run);
}

async function makeMoves(run, daysTeam, moves) {
  const { time } = run.world;
  const running = [];
  for (const { acts, byOtherTeam, pick, gapMs } of moves) {
    const team = byOtherTeam ? run.otherThan(daysTeam) : daysTeam;
    for (const act of acts) {
      run.tell(team, act);
      if (INVOCATIONS[act]) {
        if (!team.token) team.isAtRest = false; // a token may be on its way back
        running.push(INVOCATIONS[act](run, team, pick));
      } else {
        BY_HAND[act](run, team, pick);
        run.tally.count('acts by hand');
      }
      // People are slower than a stale read, a lagging list or a cached validation.
      await time.sleep(INVOCATIONS[act] ? gapMs : 10 * SECOND);
    }
  }
  await Promise.all(running);
}

const checkAll = (run) => run.world.time.run(Promise.all(run.teams.map((team) => run.ask(team, 'check'))));

/** The checks run until they have nothing more to do, and then the promises must hold. */
async function settle(run) {
  const writes = () => run.teams.map(({ secret, journal }) => secret.latest.writes + journal.latest.writes).join();
  const isWaiting = ({ result }) => result?.problems.some((problem) => /next waits/.test(problem));
  let outcomes = [];
  for (let round = 0, before = ''; round < 6 && (before !== writes() || outcomes.some(isWaiting)); round++) {
    before = writes();
    await run.world.pass(outcomes.some(isWaiting) ? 61 * MINUTE : 5 * MINUTE);
    outcomes = await checkAll(run);
  }
  for (const [index, team] of run.teams.entries()) {
    checkAtRest(run, team, outcomes[index]);
    team.isAtRest = outcomes[index].result?.rotation !== 'stuck';
  }
  await checkAlarms(run);
}

/** A rotation that is due comes with no faults, and must succeed wherever people have left things in order. */
async function keepSchedule(run) {
  const due = run.teams.filter(({ secret: { rotation } }) => rotation.enabled && rotation.nextAt <= run.world.time.now);
  for (const team of due) {
    const { token, manager } = team;
    const isOwn = token && team.made.has(token.value) && team.accepts(token);
    const isInOrder = isOwn && !team.isBlocked && (!manager || manager.token);
    // Only a token that the last rotation left in use is known to have been own before the declaration changed.
    const isByHand = token?.value === team.storedByHand && (team.overruledAt || !team.leftInUse.includes(team.current));
    const isUnproven = !team.wasRotated || isByHand;
    const needsReissue = isInOrder && team.declared && isUnproven && rightsOf(token) !== rightsOf(team.rights);
    run.tell(team, 'the schedule rotates');
    const { error } = await run.world.time.run(run.rotate(team));
    // With no manager, a token cannot create one with wider rights, so a person has to import that.
    const needsImport = isInOrder && team.declared && !manager && /cannot exceed its creator/.test(error);
    run.judge('a rotation with no faults failed', team, error, {
      'people have left the secret or its manager out of order': error && !isInOrder,
      'a token was saved by hand and the declaration changed, which needs a reissue': error && needsReissue,
      'the declaration was widened with no manager, which needs an import': needsImport,
    });
    await run.world.pass(10 * SECOND);
  }
  if (due.length > 0) await settle(run);
}
