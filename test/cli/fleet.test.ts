import { describe, expect, test } from 'vitest';
import { RateLimit } from '../../cli/aws/rate-limit';
import { AT_ONCE } from '../../cli/fleet/fleet';
import { AwsError, json } from '../../sandbox/wire';
import { setUpFleet } from '../support/fleet';
import { VirtualTime } from '../support/virtual-time';

const namesIn = ({ json }) => json.secrets.map(({ name }) => name);

describe('status of a fleet', () => {
  test('asks several at once, never more than its limit, and answers in the order of the names', async () => {
    const { box, cli, names } = await setUpFleet(3 * AT_ONCE);
    // Nothing is answered until a full batch is in flight, and then the last is answered first.
    const held = [];
    let inFlight = 0;
    let most = 0;
    box.interceptLambda = async ({ name }, effect) => {
      if (name !== 'InvokeFunction') return effect();
      most = Math.max(most, ++inFlight);
      await new Promise((release) => {
        if (held.unshift(release) === AT_ONCE) for (const each of held.splice(0)) each();
      });
      return effect().finally(() => inFlight--);
    };
    const result = await cli('status --json');
    expect([result.code, most]).toEqual([0, AT_ONCE]);
    expect(namesIn(result)).toEqual(names);
    expect(result.stderr).not.toContain('Asked about 0 of 24 secrets…');
    expect(result.stderr.split('Asked about').length - 1).toBeLessThan(4);
    expect(result.stderr.split('\n').length).toBeLessThan(14);
  });

  test('reads 50 functions with one call, and one at a time where it may not list them', async () => {
    const { box, cli, names, lambdaCalls } = await setUpFleet(60);
    expect(namesIn(await cli('status --json'))).toEqual(names);
    expect(lambdaCalls()).toEqual({ ListFunctions: 2, InvokeFunction: 60 });
    box.permissions.deny('operator', 'lambda:ListFunctions');
    const before = Date.now() + box.clock.offsetMs;
    expect(namesIn(await cli('status --json'))).toEqual(names);
    expect(lambdaCalls()).toEqual({ ListFunctions: 1, GetFunctionConfiguration: 60, InvokeFunction: 60 });
    expect(Date.now() + box.clock.offsetMs - before).toBeGreaterThanOrEqual(5000);
  });

  test('waits while Lambda throttles, and calls no secret broken or skipped for it', async () => {
    const { box, cli, names } = await setUpFleet(4);
    const tries = {};
    box.interceptLambda = ({ name, resource }, effect) => {
      tries[name + resource] = (tries[name + resource] ?? 0) + 1;
      return tries[name + resource] > 6 ? effect() : new AwsError('TooManyRequestsException', 'Slow.', 429).reply;
    };
    const result = await cli('status --json');
    expect(result.json).toMatchObject({ ok: true, errors: [], skipped: [] });
    expect(namesIn(result)).toEqual(names);
  });

  test("keeps functions that share a VPC to half of Enkryptify's limit", async () => {
    const { box, cli, lambdaCalls } = await setUpFleet(51);
    const now = () => Date.now() + box.clock.offsetMs;
    for (const deployment of box.deployments) deployment.vpcId = 'vpc-1';
    const before = now();
    expect((await cli('status')).code).toBe(0);
    expect(lambdaCalls().InvokeFunction).toBe(51);
    expect(now() - before).toBeGreaterThanOrEqual(60_000);
  });

  test.each([
    ['workspace', 'a token'],
    ['list', 'the list'],
  ])('asks again, alone, where a rate limit kept the %s route from answering about %s', async (route) => {
    const { box, cli, lambdaCalls } = await setUpFleet(4, { real: true });
    let answered = 0;
    const { interceptLambda } = box;
    box.interceptLambda = (request, effect) =>
      interceptLambda(request, effect).finally(() => request.name === 'InvokeFunction' && answered++);
    box.intercept = ({ name }, effect) => (name === route && answered < 4 ? json(429, { message: 'Slow.' }) : effect());
    const { code, json: result } = await cli('status --json');
    expect(code).toBe(0);
    expect(result.secrets).toMatchObject(Array(4).fill({ token: 'live', expiresAt: expect.any(String), problems: [] }));
    expect(lambdaCalls().InvokeFunction).toBe(8);
  });

  test('does not ask every secret twice in an outage', async () => {
    const { cli, lambdaCalls } = await setUpFleet(10, { health: { token: 'unreachable' } });
    expect((await cli('status')).all).toContain('NOT healthy: 10 of 10.');
    expect(lambdaCalls().InvokeFunction).toBe(13);
  });
});

test('a rate limit lets a burst through, and then no more than its count in any window', async () => {
  const time = new VirtualTime();
  const start = time.now;
  const limit = new RateLimit({ now: () => time.now, sleep: (ms) => time.sleep(ms) }, { count: 3, windowMs: 1000 });
  const turns = Array.from({ length: 7 }, () => limit.waitForTurn().then(() => time.now - start));
  await new Promise(setImmediate);
  expect(await time.run(Promise.all(turns))).toEqual([0, 0, 0, 1000, 1000, 1000, 2000]);
});
