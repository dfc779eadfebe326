import { execFileSync, spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { buildFunction } from '../support/build-function';
import { exits, setUpCommand } from '../support/command';
import { runInProcess } from '../support/in-process-function';

/** The commit of release 0.4.0. A shallow clone lacks it. */
const RELEASE = 'cbba940';

test.runIf(spawnSync('git', ['cat-file', '-e', RELEASE]).status === 0)(
  'revoke and tokens --check work with a function of 0.4.0',
  async () => {
    const released = await buildFunction((path) =>
      execFileSync('git', ['show', `${RELEASE}:${path}`], { encoding: 'utf8' }),
    );
    const { box, cli, deployment, rotate, tokens, first, othersValues, ours } = await setUpCommand({
      strategy: 'alternating',
    });
    runInProcess(box, deployment, released);
    await rotate();
    const others = othersValues.map((value) => tokens.byValue(value).id);

    expect(await cli(`revoke ci ${first.id} --yes`)).toMatchObject(exits(1, /is the twin of ci/));
    expect((await cli('tokens ci --check --json')).json.unaccounted.sort()).toEqual(others.sort());
    expect((await cli(`revoke ci ${others.join(' ')} --yes --json`)).json).toMatchObject({ ok: true, warnings: [] });
    expect([(await cli('tokens ci --check')).code, ours().length]).toEqual([0, 2]);
  },
);
