import { describe, expect, test } from 'vitest';
import { passThrough } from '../../sandbox/wire';
import { FAULTS, inject, isWrite } from '../support/faults';
import { runInProcess } from '../support/in-process-function';
import { leaksIn } from '../support/leaks';
import { startSandbox } from '../support/sandbox';
import { CASES, finish, prepare } from './declared-cases';
import { naming } from './settings';

// Each run starts a process, so this takes one case of each kind, and the faults that leave a write in doubt.
const KINDS = [
  'creation by the check',
  'a change of rights',
  'reissue of a live token',
  'retirement with the token revoked',
];
const IN_DOUBT = ['the reply is lost', 'dies after'];

describe.each(['single', 'alternating'])('the bundle, under %s', (strategy) => {
  test.each(KINDS)('%s survives a lost reply and a death at each write', async (kind) => {
    const box = await startSandbox();
    const driver = {
      invoke: ({ fn }, event) => fn.invoke(event),
      pass(ms) {
        box.clock.offsetMs += ms;
      },
      rotateEarlier: (deployment) => box.rotate(runInProcess(box, { ...deployment, fn: {} })),
    };
    const sceneWith = async (which, fault) => {
      for (const { fn } of box.deployments.splice(0)) fn.kill();
      box.intercept = passThrough;
      const scene = await prepare(box, driver, CASES[kind], strategy);
      return { ...scene, injected: inject(box, (call) => isWrite(call) && which(call), fault) };
    };

    const writes = [];
    await CASES[kind].begin(await sceneWith((call) => !writes.push(call))).ask();
    expect(writes.length).toBeGreaterThan(1);
    for (const [index, call] of writes.entries()) {
      for (const name of IN_DOUBT) {
        let seen = 0;
        const scene = await sceneWith(() => seen++ === index, FAULTS[name]);
        await finish(scene, CASES[kind], true).catch(naming(`write ${index} (${call.name}), ${name}`));
        expect([scene.injected.hits, leaksIn(scene.deployment.fn.output.join('\n'))]).toEqual([1, []]);
      }
    }
  });
});
