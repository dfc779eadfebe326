import { randomUUID } from 'node:crypto';
import { CloudWatchLogs } from '@aws-sdk/client-cloudwatch-logs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { inProcess, setUpCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { HOUR, MINUTE } from '../support/virtual-time';
import { haveMoto, startMoto } from './tools';

const credentials = { accessKeyId: 'operator', secretAccessKey: 'sandbox' };
const clientFor = (endpoint) => new CloudWatchLogs({ endpoint, region: 'us-east-1', credentials, maxAttempts: 1 });

describe.runIf(haveMoto())("moto's CloudWatch Logs", () => {
  const moto = {};
  beforeAll(async () => {
    Object.assign(moto, await startMoto());
    moto.client = clientFor(moto.url);
  });
  afterAll(() => moto.stop());

  /** Three hours of a secret, with two rotations and a failed one, in the sandbox's log and in moto's. */
  async function logInBoth() {
    const scene = await setUpCommand();
    const { box, tokens } = scene;
    box.clock.offsetMs = -3 * HOUR;
    const deployment = box.deploy(randomUUID(), tokens.create({ name: 'web' }).value);
    for (let round = 0; round < 18; round++) {
      await deployment.fn.invoke({ action: 'check' });
      if (round === 15) inject(box, 'rotate', status(403));
      if ([3, 12, 15].includes(round)) await box.rotate(deployment);
      box.clock.offsetMs += 10 * MINUTE;
    }
    const [logGroupName, events] = [...box.logs.groups].at(-1);
    await moto.client.createLogGroup({ logGroupName });
    const { logStreamName } = events[0];
    await moto.client.createLogStream({ logGroupName, logStreamName });
    const logEvents = events.map(({ timestamp, message }) => ({ timestamp, message }));
    await moto.client.putLogEvents({ logGroupName, logStreamName, logEvents });
    return { box, name: deployment.secret.name, logGroupName, events };
  }

  test('finds the lines that the stand-in finds, over any number of pages', async () => {
    const { box, logGroupName, events } = await logInBoth();
    const search = async (client, input) => {
      const found = [];
      let nextToken: string | undefined;
      do {
        const page = await client.filterLogEvents({ logGroupName, ...input, nextToken });
        found.push(...page.events.map(({ timestamp, message }) => [timestamp, message]));
        nextToken = page.nextToken;
      } while (nextToken);
      return found;
    };
    const ours = clientFor(box.awsEnv().AWS_ENDPOINT_URL);
    for (const input of [
      {},
      { filterPattern: '"Check: the token is"', limit: 5 },
      { filterPattern: 'Rotation ended', limit: 1 },
      { startTime: events[2].timestamp, endTime: events.at(-3).timestamp, limit: 7 },
    ]) {
      const theirs = await search(moto.client, input);
      expect(theirs.length).toBeGreaterThan(1);
      expect(await search(ours, input)).toEqual(theirs);
    }
    for (const client of [ours, moto.client]) {
      await expect(search(client, { logGroupName: 'none' })).rejects.toMatchObject({
        name: 'ResourceNotFoundException',
      });
    }
  });

  // moto takes no notice of a pattern with alternatives, or of a request for the newest lines first.
  test('gives the same report as the stand-in, although it sends more than was asked for', async () => {
    const { box, name, events } = await logInBoth();
    const times = [events[0], events.at(-1)].map(({ timestamp }) => new Date(timestamp).toISOString());
    const args = ['report', name, '--json', '--since', times[0], '--until', times[1]];
    const ours = await inProcess(args, { env: box.awsEnv() });
    expect(ours.json.secrets).toMatchObject([{ rotations: 2, failures: 1, longestLifeHours: 1.5, gaps: [] }]);
    box.logs.groups.clear();
    const theirs = await inProcess(args, { env: { ...box.awsEnv(), AWS_ENDPOINT_URL_CLOUDWATCH_LOGS: moto.url } });
    expect(theirs.json).toEqual(ours.json);
  });
});
