/**
 * Judges the alarms both ways: what needs a person pages in the time that docs/monitoring.md states, and what mends
 * itself does not. It goes by the stand-ins' tokens and labels and by what people did, never by the function's health.
 */
import { tokenOf } from '../support/scene';
import { DAY, HOUR, MINUTE, SECOND } from '../support/virtual-time';
import { isStandby } from './people/onlooker';

const ALARMS = ['TokenDead', 'TokenExpiring', 'RotationOverdue', 'RotationFailed'];
/** How long checks must go on reporting a trouble before its alarm fires: 1, 2 or 3 checks, five minutes apart. */
const FIRES_AFTER_MS = {
  RotationFailed: 0,
  TokenDead: 5 * MINUTE,
  TokenExpiring: 5 * MINUTE,
  RotationOverdue: 10 * MINUTE,
};
const STUCK_AFTER_MS = 15 * MINUTE;
/** Longer than any stale read, lagging list or cached validation. */
const STALE_MS = 10 * SECOND;
/** The acts that leave nothing for a person to mend. */
export const HARMLESS = ['rotate', 'retry', 'check', 'recover', 'reissue', 'rotateTheManager'];

export const QUIET_DAYS = 'quiet days, on which each page is judged as it is raised';
export const MISSED = 'nobody was paged for a trouble that needs a person';
export const NEEDLESS = 'someone was paged for what mends itself';
export const NEEDLESS_AT_REST = 'someone was paged with everything in order';
export const CLEARED = 'an alarm cleared while its trouble lasted';
export const STAYED_ON = 'an alarm stayed on after its trouble';

/**
 * Stands where CloudWatch does, and hears each metric. A team has an `env`, a `secret`, its `token` while that is live,
 * and `startedAt`, the start of its last rotation. `judge(promise, team, isBroken, excuses)` is told of each report.
 */
export class Pager {
  /** Set while people have done no harm, so that only the services' faults could excuse a page. */
  isQuiet = false;
  /** Set once a service has given an answer that a lasting trouble would give too: a denial, or a 401 for everyone. */
  wasMisled = false;
  /** What a team needs a person for at this moment, as `needsOf` gives it. */
  needsOf = () => ({});

  constructor(world, teams, judge) {
    Object.assign(this, { world, teams, judge });
    this.records = new Map(teams.map((team) => [team, { lastCheck: {}, raised: {} }]));
    const { handler } = world;
    world.handler = (event, outside) => this.invoke(handler, event, outside);
  }

  /** Call it once the day's faults are in place. */
  beginDay(isQuiet) {
    Object.assign(this, { isQuiet, wasMisled: false });
    const { intercept } = this.world;
    this.world.intercept = (call, effect) => {
      let isReal = false;
      const reply = intercept(call, () => {
        isReal = true;
        return effect();
      });
      if (!isReal && (reply?.status === 401 || reply?.body?.includes('AccessDenied'))) this.wasMisled = true;
      return reply;
    };
  }

  async invoke(handler, event, outside) {
    const team = this.teams.find(({ env }) => env === outside.env);
    const record = this.records.get(team);
    const before = { needs: this.needsOf(team), token: team.token, at: this.world.time.now };
    const isUndisturbed = event.action === 'retire' && this.watchForRaces(team);
    const reports = {};
    const { journal } = team;
    if (event.action === 'retire') record.retirement = { made: tokensMade(team), journal };
    const result = await handler(event, {
      ...outside,
      env: { ...outside.env, NOTIFY_ON_RECOVERY: 'true' },
      metric: (name, value) => {
        reports[name] = value;
        if (ALARMS.includes(name)) this.hear(team, name, value, before);
        outside.metric(name, value);
      },
    });
    if (event.action === 'check') record.lastCheck = reports;
    // A rotation that was already running may have brought in its token meanwhile. That one is retired too.
    if (event.action === 'retire' && !team.secret.rotation.enabled)
      record.retirement = { made: tokensMade(team), journal };
    if (event.action === 'retire' && result.done) {
      const leftDeadAt = isUndisturbed() && !team.token && (event.revoke || !before.token) && team.secret.latest;
      record.retirement = { ...record.retirement, done: { leftDeadAt } };
    }
    return result;
  }

  /** Gives a test of whether an invocation had the secret to itself, with no change so recent that a read could miss it. */
  watchForRaces({ secret, current }) {
    const { running, time, enkryptify } = this.world;
    const { latest } = secret;
    const lastChange = Math.max(latest.at, enkryptify.tokens.values.get(current)?.diedAt ?? 0);
    const wasCalm = running.size === 1 && time.now - lastChange >= STALE_MS;
    return () => wasCalm && secret.latest === latest;
  }

  hear(team, alarm, value, before) {
    const { now } = this.world.time;
    const { raised } = this.records.get(team);
    const isNeeded = before.needs[alarm] && this.needsOf(team)[alarm];
    if (value === 0) {
      // A check may not yet see the rotation whose step has just failed. CloudWatch adds the two reports of one period.
      const couldSeeIt = before.at - raised[alarm]?.needSince >= STALE_MS;
      const hasLasted = isNeeded && raised[alarm]?.need === isNeeded;
      if (raised[alarm])
        this.judge(CLEARED, team, hasLasted && `${alarm}: ${isNeeded}`, {
          'the trouble is seconds old': hasLasted && !couldSeeIt,
        });
      raised[alarm] = undefined;
      return;
    }
    const { since = now, need, needSince, wasDue } = raised[alarm] ?? {};
    const consumersFail = !team.token || !before.token;
    const needFrom = need === isNeeded ? needSince : now;
    raised[alarm] = { since, need: isNeeded, needSince: needFrom, wasDue: wasDue || consumersFail };
    if (now - raised[alarm].since < FIRES_AFTER_MS[alarm]) return;
    const isStuck = now - team.startedAt >= STUCK_AFTER_MS;
    const isDue = {
      TokenDead: () => consumersFail,
      TokenExpiring: () => consumersFail || team.token.expiresAt < now + 9 * DAY,
      // Once a step has rightly paged, the alarm stays on until that rotation has ended.
      RotationFailed: () => consumersFail || isStuck || (wasDue && since >= team.startedAt),
      // No scheduled rotation comes during a day's outage, which may last until the token is overdue.
      RotationOverdue: () =>
        isStuck || (team.manager && !team.manager.token) || (team.held && now - firstStoredAt(team) > 8 * DAY),
    };
    const isJudged = this.isQuiet && !this.wasMisled;
    this.judge(
      NEEDLESS,
      team,
      isJudged && !isDue[alarm]() && `${alarm}, ${now - team.startedAt} ms into the rotation`,
      {
        'people had done harm, or the faults were over and it is judged at rest': !this.isQuiet,
        'a service gave an answer that a lasting trouble gives too': this.wasMisled,
      },
    );
  }
}

/** For the simulation with people. */
export function pagerFor(run) {
  const pager = new Pager(run.world, run.teams, (...args) => run.judge(...args));
  pager.needsOf = (team) => needsOf(run, team, pager.records.get(team));
  return pager;
}

export function watchAlarms(run, day) {
  const isHarmless = day.moves.every(({ acts }) => acts.every((act) => HARMLESS.includes(act)));
  run.pager.beginDay(isHarmless && run.teams.every((team) => isInOrder(run, team)));
  run.tally.count('days');
  if (run.pager.isQuiet) run.tally.count(QUIET_DAYS);
}

/** Once the faults are over and the checks have come to rest, the last check's reports must be right. */
export async function checkAlarms(run) {
  const { pager, world } = run;
  pager.isQuiet = false;
  for (const team of run.teams) {
    const record = pager.records.get(team);
    if (pager.needsOf(team).RotationFailed && !(record.lastCheck.RotationFailed && record.lastCheck.RotationOverdue)) {
      await world.pass(STUCK_AFTER_MS);
      await world.time.run(run.ask(team, 'check'));
    }
    const needs = pager.needsOf(team);
    const { lastCheck } = record;
    run.judge(NEEDLESS_AT_REST, team, !lastCheck.Heartbeat && 'CheckSilent');
    for (const alarm of ALARMS) {
      if (needs[alarm]) run.judge(MISSED, team, !lastCheck[alarm] && `${alarm}: ${needs[alarm]}`);
      if (!isFine(run, team, record, alarm)) continue;
      run.judge(NEEDLESS_AT_REST, team, lastCheck[alarm] === 1 && alarm);
      run.judge(STAYED_ON, team, lastCheck[alarm] === undefined && record.raised[alarm] && alarm);
    }
  }
}

/** For each alarm that must fire, why. An alarm that is neither needed nor `isFine` may do either. */
function needsOf({ world }, team, record) {
  const { token, secret, manager } = team;
  if (record.retirement?.journal !== team.journal) record.retirement = undefined;
  // A retirement holds whenever rotation is off, until a rotation has brought in a new token.
  if (secret.rotation.enabled && record.retirement) {
    record.retirement =
      tokensMade(team) > record.retirement.made ? undefined : { ...record.retirement, done: undefined };
  }
  if (team.held.size === 0 || (record.retirement && !secret.rotation.enabled)) return {};
  const { now } = world.time;
  const stuck = secret.rotation.enabled && team.isBlocked && `rotation ${secret.labels.AWSPENDING} is stuck`;
  const lastsUntil = Math.max(now, secret.rotation.enabled ? secret.rotation.nextAt : 0);
  // A new journal, or a new key that makes old versions unreadable, hides when a token was first stored.
  const isAgeKnown = team.wasRotated && ![...secret.versions.values()].some(({ unreadable }) => unreadable);
  const isWrong = token && !team.made.has(token.value) && !team.accepts(token) && !team.own.has(token.value);
  return {
    TokenDead: !token && `the secret holds the dead value ${team.current}`,
    TokenExpiring: token && isListed(team) && token.expiresAt < lastsUntil + 11 * HOUR && `${token.value} expires`,
    RotationFailed: stuck,
    RotationOverdue:
      (!secret.rotation.enabled && 'rotation is off') ||
      stuck ||
      (isWrong && isListed(team) && `${token.value} is not the secret's own`) ||
      (token && manager && !isUsable(manager) && `the manager's ${manager.current} is dead`) ||
      (token && isAgeKnown && now - team.held.get(token.value) > 8 * DAY + 2 * HOUR && `${token.value} is overdue`),
  };
}

/** A standby token is not counted, since it is made before a rotation has decided anything. */
const tokensMade = ({ made, tokens }) => [...made].filter((value) => !isStandby(tokens.values.get(value).token)).length;

/** In the middle of its own rotation, a manager works through the token in AWSPENDING. */
const isUsable = ({ token, tokens, secret }) => token || tokens.byValue(tokenOf(secret.text('AWSPENDING')));

/** Without a manager, a token lists itself. */
const isListed = ({ manager }) => !manager || Boolean(manager.token);

/** Whether there is surely nothing for this alarm to say. */
function isFine(run, team, { retirement }, alarm) {
  if (retirement?.done) {
    // A token that dies after a plain `retire` may still have consumers.
    const wasLeftDead = retirement.done.leftDeadAt === team.secret.latest;
    return alarm === 'RotationFailed' || alarm === 'RotationOverdue' || wasLeftDead;
  }
  return alarm === 'TokenDead' ? outlasts(team, run.world.time.now + HOUR) : isInOrder(run, team);
}

/** A token may have waited in a version that never became current, until `recover` put it in use. */
function firstStoredAt({ secret, current, held }) {
  const holders = [...secret.versions.values()].filter(({ SecretString }) => SecretString?.includes(current));
  return Math.min(held.get(current) ?? Infinity, ...holders.map(({ createdAt }) => createdAt));
}

const outlasts = ({ token }, time) => token?.expiresAt > time;

/** The secret holds a token that its function made, that is as wanted and will last, and nothing is in a rotation's way. */
export function isInOrder(run, team) {
  const { token, secret, manager } = team;
  const { now } = run.world.time;
  return (
    outlasts(team, now + 12 * DAY) &&
    team.own.has(token.value) &&
    team.accepts(token) &&
    team.identities.size === 1 &&
    now - firstStoredAt(team) < 7 * DAY &&
    secret.rotation.enabled &&
    !team.isBlocked &&
    (!manager || Boolean(manager.token))
  );
}
