import { describe, expect, test } from 'vitest';
import { csvLine } from '../../cli/report/csv';
import { exits, setUpCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { logLine } from '../support/in-process-function';
import { iso, loggedHistory } from '../support/logged-history';
import { valueFor } from '../support/scene';
import { HOUR } from '../support/virtual-time';

const gaps = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

describe('what the log shows', () => {
  test.each([
    ['single', { prefixForm: 'masked' }, 5],
    ['alternating', { prefixForm: 'bare', idOnRotate: 'kept' }, 9],
  ])('under %s, a value lives until it is revoked, whatever the service sends', async (strategy, switches, hours) => {
    const history = loggedHistory({ strategy, switches });
    await history.rotateAfter(3, 4, 5, 2);
    const { box, row } = await history.publish();
    const whole = await row();
    expect(whole).toMatchObject({
      secret: 'ci',
      tokenName: history.first.name,
      permission: 'read-write',
      scope: 'all',
      rotations: 4,
      failures: 0,
      longestLifeHours: hours,
      tokenAtEnd: 'live',
      coveredFrom: iso(history.start),
      gaps: [],
    });
    // A value that was stored before the period began counts with its whole life.
    const part = await row(11, 13);
    expect(part).toMatchObject({ rotations: 1, longestLifeHours: hours, gaps: [] });
    Object.assign(box.logs, { ignoresFilter: true, searchedPerPage: [0, 1000] });
    expect(await row(11, 13)).toEqual(part);
  });

  test('a rotation fails once however often it is tried, and one that then succeeds is mended', async () => {
    const history = loggedHistory();
    await history.wait(1);
    const outage = inject(history.world, 'list', status(503), Infinity);
    await history.rotate();
    await history.retry();
    outage.lift();
    await history.wait(1);
    await history.retry();
    inject(history.world, 'rotate', status(403), Infinity);
    await history.rotateAfter(1);
    const { row } = await history.publish();
    expect(await row()).toMatchObject({ rotations: 1, failures: 2, failuresMended: 1, rotationAtEnd: 'stuck' });
  });

  test('a value that is never rotated goes on living, until it is retired', async () => {
    const history = loggedHistory();
    await history.wait(12);
    history.world.rotations.cancel(history.secret);
    await history.world.invoke(history.deployment, { action: 'retire', revoke: true });
    await history.wait(2);
    const { row } = await history.publish();
    expect(await row(2, 11)).toMatchObject({ rotations: 0, longestLifeHours: 12, gaps: [] });
    expect(await row()).toMatchObject({ longestLifeHours: 12, permission: 'read-write', rotationAtEnd: 'off' });
    expect((await row(13)).longestLifeHours ?? 0).toBe(0);
  });

  test('a token that a person stored is named, and the one that it left live still counts', async () => {
    const history = loggedHistory();
    await history.rotateAfter(1);
    await history.wait(1);
    history.save(valueFor(history.tokens.create()));
    await history.rotateAfter(2, 3);
    const { row } = await history.publish();
    expect(await row()).toMatchObject({
      longestLifeHours: 6,
      gaps: gaps(
        /^By 2030-01-01 0(1:5\d|2:0\d)Z the secret held .* no logged rotation made/,
        /^Stray tokens were still live/,
      ),
    });
  });
});

describe('gaps', () => {
  test('a log that begins late, falls silent, ends early or is empty says so', async () => {
    const history = loggedHistory();
    await history.rotateAfter(4, 4, 4, 4, 4, 4);
    await history.wait(2);
    const hourOf = ({ at }) => (at - history.start) / HOUR;
    const isKept = (line) => (hourOf(line) > 2 && hourOf(line) < 5) || (hourOf(line) > 18 && hourOf(line) < 25);
    const { row } = await history.publish(isKept);
    expect(await row()).toMatchObject({
      rotations: 3,
      coveredFrom: expect.stringMatching(/^2030-01-01T02:0/),
      gaps: gaps(
        /^The log begins after the period does/,
        /^No check is logged between 2030-01-01 04:5\dZ and 2030-01-01 18:0\dZ/,
        /^No check is logged after 2030-01-02 00:5\dZ/,
        /no logged rotation made/,
      ),
    });
    expect((await row(17, 21)).coveredFrom).toMatch(/^2030-01-01T18:0/);
    expect(await row(6, 17)).toMatchObject({
      rotations: null,
      failures: null,
      coveredFrom: null,
      gaps: gaps(/nothing from this period/),
    });
  });

  test('a crash and a damaged line are named, and text that only quotes them is not', async () => {
    const { box, cli, deployment, fn } = await setUpCommand();
    await fn.invoke({ action: 'check' });
    const id = '0f8fad5b-d9cb-469f-a165-70867728950e';
    for (const line of [
      `2030-01-01T00:00:00.000Z ${id} Task timed out after 120.00 seconds`,
      `REPORT RequestId: ${id}\tDuration: 120000.00 ms\tStatus: timeout`,
      '{"level":"INFO","message":"Rotation ended.","audit":{"outc',
      logLine('info', 'Rotation ended.', { audit: { outcome: 'rotated', revoked: 7 } }),
      logLine('warn', 'The token "Rotation ended. Task timed out ERROR" is odd.', { step: 'createSecret' }),
      logLine('error', 'Another invocation is at work.', { step: 'createSecret', rotationId: id, code: 'busy' }),
    ]) {
      box.logs.write(deployment.functionArn, line);
    }
    expect((await cli('report --since 5m --json')).json.secrets).toMatchObject([
      {
        rotations: 0,
        failures: 0,
        gaps: gaps(/^Invocations that Lambda stopped.*: 1,/, /^Lines that could not.*: 2,/),
      },
    ]);
  });

  test('a log that cannot be read stops no other, is never "no failures", and makes the exit code 1', async () => {
    const { box, cli, rotate, tokens } = await setUpCommand();
    for (const name of ['denied', 'gone']) box.deploy(name, tokens.create({ name }).value);
    await rotate();
    box.permissions.deny('operator', 'logs:FilterLogEvents', '/aws/lambda/denied-rotation');
    box.logs.groups.delete('/aws/lambda/gone-rotation');
    for (const action of ['lambda:InvokeFunction', 'secretsmanager:GetSecretValue'])
      box.permissions.deny('operator', action);
    expect(await cli('report --json')).toMatchObject({
      code: 1,
      json: {
        ok: false,
        secrets: [
          { secret: 'ci', rotations: 1, failures: 0 },
          { secret: 'denied', failures: null, gaps: gaps(/could not be read.*logs:FilterLogEvents/) },
          { secret: 'gone', failures: null, gaps: gaps(/could not be read.*does not exist/) },
        ],
      },
    });
    const { code, stdout } = await cli('report');
    expect([code, stdout.split('\n').filter((line) => line.length > 80)]).toEqual([1, []]);
    expect(stdout).toMatch(/^denied( +\?){7}$.*NOT complete.*2 of 3/ms);
    expect((await cli('report --csv')).code).toBe(1);
    expect((await cli('report ci ci --json')).json).toMatchObject({ ok: true, secrets: [{ secret: 'ci' }] });
    expect(await cli('report ci nope')).toMatchObject(exits(1, /no secret nope/));
  });
});

describe("users' text", () => {
  test('the CSV has the columns of the JSON, and a name stays text there and in the terminal', async () => {
    const name = '=1+1,"é"\n\x1b[2J;@x';
    const { cli, rotate } = await setUpCommand({ token: { name } });
    await rotate();
    const [row] = (await cli('report --json')).json.secrets;
    expect(row.tokenName).toBe(name);
    const [header, line, ...rest] = (await cli('report --csv')).stdout.split('\n');
    expect([header.split(','), rest]).toEqual([Object.keys(row), ['']]);
    expect(line).toContain(`ci,"'=1+1,""é""\\u000a\\u001b[2J;'@x",read-write,all,,1,0,0,`);
    expect((await cli('report')).stdout).toContain('=1+1,"é"\\u000a\\u001b[2J;@x');
  });

  test.each(['=A1', '+1', '-1', '@SUM(A1)', '  =A1', '\uff1dA1', '"=A1"'])('%j is no formula', (text) => {
    expect(csvLine([text], String)).toMatch(/^"?'/);
  });
});

test.each([
  ['report --since 2020-02-30', /past ISO time/],
  ['report --since 99999999999d', /past ISO time/],
  ['report --until 01/02/2020', /'01\/02\/2020'.*2020-01-02 or 2020-02-01/s],
  ['report --max-life soon', /'soon'.*must be a span/s],
  ['report --since 1d --until 2d', /--since must come before --until/],
  ['report --csv --json', /--csv or --json/],
  ['audit ci --since 120d', /90 days.*enkryptify-rotator report --since 120d/s],
])('%s is refused', async (line, message) => {
  expect(await (await setUpCommand()).cli(line)).toMatchObject(exits(2, message));
});
