import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Context } from '../../cli/aws/context';
import { firstCheck, lastCheck, readLog } from '../../cli/aws/function-log';
import { Terminal } from '../../cli/terminal/terminal';
import { functionNameOf, logGroupOf } from '../../sandbox/logs';
import { logLine, skippingClock } from '../support/in-process-function';
import { setUpLocal } from '../support/sandbox';

const START = Date.UTC(2025, 0, 1);

async function setUp() {
  const scene = await setUpLocal();
  const { box, deployment } = scene;
  for (const [name, value] of Object.entries(box.awsEnv())) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  const arn = deployment.functionArn;
  return {
    ...scene,
    context: new Context(new Terminal(false), {}, '', skippingClock(box.clock)),
    source: { name: functionNameOf(arn), logGroup: logGroupOf(arn) },
    write: (at, text) => box.logs.write(arn, text, START + at),
  };
}

const check = (token) => logLine('info', `Check: the token is ${token}, and rotation is ok.`, { health: { token } });

test("the built function's check is read back as it answered", async () => {
  const { fn, context, source } = await setUp();
  const { result } = await fn.invoke({ action: 'check' });
  expect((await lastCheck(context, source, { since: 0, until: Date.now() })).health).toEqual(result);
});

describe.each([false, true])('when the service ignores the filter: %s', (ignoresFilter) => {
  test('short and empty pages lose no line, and add none', async () => {
    const { box, context, source, write } = await setUp();
    Object.assign(box.logs, { ignoresFilter, searchedPerPage: [0, 0, 1, 3] });
    for (let at = 0; at < 12; at++) write(at, ['one', 'two', 'other'][at % 3]);
    const found = [];
    const search = { since: START + 1, until: START + 9, phrases: ['one', 'two'] };
    for await (const { at } of readLog(context, source, search)) found.push(at - START);
    expect(found).toEqual([1, 3, 4, 6, 7, 9]);
  });

  test("the first and last check are the period's, and this function's", async () => {
    const { box, context, source, write } = await setUp();
    box.logs.ignoresFilter = ignoresFilter;
    for (let at = 0; at < 20; at++) write(at * 10, check(`number ${at}`));
    write(151, logLine('error', 'Enkryptify said "Check: the token is live".', { health: {} }));
    write(152, 'Check: the token is {cut off');
    write(153, check("another function's"));
    box.logs.groups.get(source.logGroup).find(({ timestamp }) => timestamp === START + 153).logStreamName =
      '2025/01/01/another[$LATEST]0';
    const period = { since: START + 15, until: START + 155 };
    expect(await firstCheck(context, source, period)).toEqual({ at: START + 20, health: { token: 'number 2' } });
    expect(await lastCheck(context, source, period)).toEqual({ at: START + 150, health: { token: 'number 15' } });
    expect(await lastCheck(context, source, { since: START + 500, until: START + 600 })).toBeUndefined();
  });
});
