/** `report` is never cleaner than the truth, and blames nothing that did not happen. */
import { describe, expect, test } from 'vitest';
import { exits, setUpCommand } from '../support/command';
import { diesAfter, inject, status } from '../support/faults';
import { logLine } from '../support/in-process-function';
import { loggedHistory } from '../support/logged-history';
import { valueFor } from '../support/scene';
import { HOUR } from '../support/virtual-time';

const gaps = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
const between = (least, most) => expect.toSatisfy((value) => value >= least && value <= most);
const hourOf = (history, { at }) => (at - history.start) / HOUR;
const revoke = ({ tokens }, value) => tokens.revoke(tokens.byValue(value));
const EXPIRED = { status: 400, body: JSON.stringify({ __type: 'ExpiredTokenException', message: 'Expired' }) };

describe('failures', () => {
  test('a rotation for which the function is never invoked fails once, in each period that it is stuck in', async () => {
    const history = loggedHistory();
    await history.wait(1);
    history.begin();
    await history.wait(5);
    await history.retry();
    await history.wait(1);
    const { row } = await history.publish();
    expect(await row()).toMatchObject({ rotations: 1, failures: 1, failuresMended: 1, hoursDead: 0, gaps: [] });
    expect(await row(3, 4)).toMatchObject({ rotations: 0, failures: 1, failuresMended: 0 });
    expect(await row(6.5)).toMatchObject({ failures: 0 });
  });

  test('two such rotations are two failures, with no healthy check between them', async () => {
    const history = loggedHistory();
    for (let round = 0; round < 2; round++) {
      history.begin();
      await history.wait(1);
      history.clearPending();
    }
    expect(await (await history.publish()).row()).toMatchObject({ failures: 2, failuresMended: 0 });
  });

  test('a step that died without a word is a failure, since the check had to finish its rotation', async () => {
    const history = loggedHistory();
    await history.wait(1);
    inject(history.world, 'rotate', diesAfter);
    await history.rotate();
    await history.wait(1);
    expect(await (await history.publish()).row()).toMatchObject({ rotations: 1, failures: 1, failuresMended: 1 });
  });

  test("a time-out in Lambda's JSON format is a gap, and its report of a success is none", async () => {
    const { box, cli, deployment, fn } = await setUpCommand();
    await fn.invoke({ action: 'check' });
    const outcomes = [{ status: 'timeout' }, { status: 'error', errorType: 'Runtime.OutOfMemory' }];
    for (const outcome of [...outcomes, { status: 'success', timeout: 120 }]) {
      const record = { requestId: crypto.randomUUID(), metrics: {}, ...outcome };
      box.logs.write(deployment.functionArn, JSON.stringify({ type: 'platform.report', record }));
    }
    expect((await cli('report --json')).json.secrets[0].gaps).toEqual(gaps(/^Invocations that Lambda stopped.*: 2,/));
  });
});

describe('hoursDead', () => {
  test('adds up each time that the token was dead, within the period', async () => {
    const history = loggedHistory({ manager: true });
    for (const hours of [1, 2, 3]) {
      await history.wait(1);
      revoke(history, history.current());
      await history.wait(hours);
      history.save(valueFor(history.tokens.create({ name: history.first.name })));
    }
    await history.wait(1);
    const { row, cli, period } = await history.publish();
    // Each time counts from the check before, ten minutes earlier here.
    expect(await row()).toMatchObject({ hoursDead: between(6, 6.6), longestLifeHours: 1 });
    expect(await row(7, 8)).toMatchObject({ hoursDead: 1 });
    expect((await cli(`report ci ${period(7, 8)}`)).stdout).toMatch(/DEAD.*\nci .* 1\.0 h/);
  });

  test('a value that holds no token counts, up to now', async () => {
    const history = loggedHistory();
    await history.wait(1);
    history.save('{}');
    await history.wait(2);
    expect(await (await history.publish()).row()).toMatchObject({ hoursDead: between(2, 2.2), tokenAtEnd: 'invalid' });
  });

  test('the minutes since the last check are not covered, and are no gap', async () => {
    const history = loggedHistory();
    await history.wait(1);
    const { box, row } = await history.publish();
    box.clock.offsetMs += 0.1 * HOUR;
    expect(await row()).toMatchObject({ coveredUntil: expect.stringMatching(/^2030-01-01T01:00/), gaps: [] });
  });

  test('a silence around a dead token is a gap, however short of a rotation interval', async () => {
    const history = loggedHistory();
    await history.wait(1);
    revoke(history, history.current());
    await history.world.pass(2 * HOUR);
    await history.wait(1);
    expect((await (await history.publish()).row()).gaps).toEqual(gaps(/^No check is logged between .* 00:50Z and/));
  });

  test.each([
    ['worked afterwards is no gap', false, []],
    ['was dead afterwards is a gap', true, gaps(/^The check could not test the token between .* 00:50Z and .* 03:0/)],
  ])('a token that could not be tested and %s', async (_name, isRevoked, expected) => {
    const history = loggedHistory();
    await history.wait(1);
    const outage = inject(history.world, (call) => call.service === 'enkryptify', status(503), Infinity);
    if (isRevoked) revoke(history, history.current());
    await history.wait(2);
    outage.lift();
    expect((await (await history.publish()).row()).gaps).toEqual(expected);
  });
});

describe('a whole life', () => {
  test('a stall under alternating counts from long before the period to long after it, and is no gap', async () => {
    const history = loggedHistory({ strategy: 'alternating' });
    await history.rotateAfter(1, 2, 40, 1);
    const { row } = await history.publish();
    for (const [from, to] of [
      [21, 22],
      [42, 44],
    ]) {
      expect(await row(from, to)).toMatchObject({ longestLifeHours: 42, gaps: [] });
    }
  });

  test('a value that was replaced by hand long before the period counts until it is revoked', async () => {
    const history = loggedHistory();
    await history.rotateAfter(1);
    const replaced = history.current();
    await history.wait(1);
    history.save(valueFor(history.tokens.create()));
    await history.rotateAfter(4, 4, 4, 4, 4, 4);
    await history.wait(1);
    revoke(history, replaced);
    await history.rotateAfter(3, 4);
    const { row } = await history.publish();
    expect(await row(22, 23)).toMatchObject({ longestLifeHours: 26, gaps: gaps(/^Stray tokens/) });
    expect(await row(28)).toMatchObject({ longestLifeHours: 4, gaps: [] });
  });

  test('a secret that was retired and revoked before the period has no life in it, and no gap', async () => {
    const history = loggedHistory();
    await history.wait(1);
    history.world.rotations.cancel(history.secret);
    await history.world.invoke(history.deployment, { action: 'retire', revoke: true });
    await history.wait(20);
    const { row } = await history.publish();
    expect(await row(19, 21, '--max-life 1h')).toMatchObject({ longestLifeHours: null, gaps: [], verdict: 'pass' });
  });

  test('the time before a secret existed is no gap, but that before its log is', async () => {
    const history = loggedHistory();
    await history.rotateAfter(2, 2);
    const { row, cli, period } = await history.publish();
    expect((await cli(`report ${period(-100)}`)).stdout).toMatch(/evidence begins at\s+2030-01-01\s+00:00Z/);
    expect((await cli(`report ${period(-100, -50)}`)).stdout).toContain('Did not exist yet in this period: ci.');
    expect(await row(-100)).toMatchObject({ rotations: 2, gaps: [] });
    expect(await row(-100, -50)).toMatchObject({ rotations: 0, tokenAtEnd: 'not-created', gaps: [] });
    const expired = await history.publish((line) => hourOf(history, line) > 1);
    expect((await expired.row(-100)).gaps).toEqual(gaps(/^The log begins after/));
  });
});

describe("another function's lines in the log group", () => {
  /** The lines of the first five hours are another function's, whose metric names the secret that `secretOf` gives. */
  async function rowWith(secretOf) {
    const history = loggedHistory();
    await history.rotateAfter(2, 2, 2);
    const { box, deployment, row } = await history.publish();
    const metric = {
      _aws: { CloudWatchMetrics: [{ Namespace: 'EnkryptifyRotator' }] },
      Secret: secretOf?.(deployment),
    };
    if (secretOf) box.logs.write(deployment.functionArn, JSON.stringify(metric), history.start);
    for (const event of [...box.logs.groups.values()].flat()) {
      if (event.timestamp < history.start + 5 * HOUR) event.logStreamName = '2030/01/01/earlier[$LATEST]0';
    }
    return row();
  }

  test.each([
    ['this secret', ({ secret }) => secret.arn, { rotations: 3, gaps: [] }],
    ['no secret, and they come first', undefined, { rotations: 3, gaps: [] }],
    ['another secret', () => 'other', { rotations: 1, gaps: gaps(/^The log begins after/) }],
  ])('whose metrics name %s', async (_name, secretOf, expected) => {
    expect(await rowWith(secretOf)).toMatchObject(expected);
  });
});

describe('--max-life', () => {
  test('passes or fails each secret, and adds a last column only when it is given', async () => {
    const history = loggedHistory();
    await history.rotateAfter(2, 5, 1);
    const { cli, row } = await history.publish();
    expect(await cli('report --max-life 5h')).toMatchObject(exits(0, /VERDICT\nci .* pass\n.*Passed: .* 5\.0 h/s));
    expect(await cli('report --max-life 4.9h')).toMatchObject(exits(1, / fail\n.*NOT passed.*: 1 of 1\./s));
    expect(await cli('report --max-life 4h --json')).toMatchObject({ code: 1, json: { ok: false } });
    const csv = await cli('report --max-life 4h --csv');
    expect([csv.code, csv.stdout]).toEqual([1, expect.stringMatching(/,arn,logGroup,hoursDead,verdict\n.*,0,fail\n$/)]);
    expect(await row()).not.toHaveProperty('verdict');
  });

  test.each([
    ['the log begins late', (hour) => hour > 1, 'unknown'],
    ['the log stops after the period, while its last value works', (hour) => hour < 10.5, 'unknown'],
    ['the log is silent for longer than an interval', (hour) => hour < 0.5 || hour > 9.5, 'unknown'],
    ['the log is empty', () => false, 'unknown'],
    ['nothing is missing', () => true, 'pass'],
  ])('when %s', async (_name, isKept, verdict) => {
    const history = loggedHistory();
    await history.rotateAfter(3, 3, 3, 3);
    const { cli, period } = await history.publish((line) => isKept(hourOf(history, line)));
    expect(await cli(`report ci --json --max-life 1y ${period(0, 10)}`)).toMatchObject({
      code: verdict === 'pass' ? 0 : 1,
      json: { secrets: [{ verdict }] },
    });
  });

  test('a gap that cannot hide a life does not stop a pass, and a damaged record does', async () => {
    const { box, cli, deployment, fn } = await setUpCommand();
    await fn.invoke({ action: 'check' });
    box.logs.write(deployment.functionArn, 'Task timed out after 120.00 seconds');
    expect(await cli('report --max-life 1d')).toMatchObject(exits(0, /Passed.*gaps in their\s+evidence: 1 of 1/s));
    box.logs.write(deployment.functionArn, logLine('info', 'Rotation ended.', { audit: 7 }));
    expect(await cli('report --max-life 1d')).toMatchObject(exits(1, / unknown\n/));
  });

  test('a secret whose log or function cannot be read is unknown', async () => {
    const { box, cli, fn, tokens } = await setUpCommand();
    await fn.invoke({ action: 'check' });
    const { functionArn } = box.deploy('hidden', tokens.create().value);
    box.permissions.deny('operator', 'lambda:GetFunctionConfiguration', functionArn);
    expect(await cli('report --max-life 1d --json')).toMatchObject({
      code: 1,
      json: { secrets: [{ verdict: 'pass' }, { secret: 'hidden', verdict: 'unknown' }] },
    });
    box.permissions.deny('operator', 'logs:FilterLogEvents');
    expect((await cli('report ci --max-life 1d --json')).json.secrets[0].verdict).toBe('unknown');
  });
});

test('a secret that was skipped because the credentials expired makes the report incomplete', async () => {
  const { box, cli, tokens } = await setUpCommand();
  const { functionArn } = box.deploy('late', tokens.create().value);
  box.interceptLambda = (request, effect) => (request.resource === functionArn ? EXPIRED : effect());
  expect(await cli('report')).toMatchObject(exits(1, /NOT complete.*1 of 2.*Next: Sign in again/s));
});

test.each(['', ' --csv', ' --json'])('report ci%s shows progress, and says to sign in again', async (flag) => {
  const { box, cli } = await setUpCommand();
  inject(box, 'FilterLogEvents', () => EXPIRED, Infinity);
  const result = await cli(`report ci${flag}`);
  expect(result).toMatchObject(exits(1, /Sign in again/));
  expect(result.stderr).toContain('Searching the log of ci');
});
