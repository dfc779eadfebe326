import { describe, expect, test } from 'vitest';
import { wayOut } from '../../cli/health/advice';
import { advise, IMPORT_A_TOKEN, RESTORE_A_TOKEN, RUN_RECOVER, WAIT_FOR_RETRY } from '../../lambda/advice';
import { OUTAGES } from '../../sandbox/enkryptify';
import { amendAnswer, setUpCommand } from '../support/command';
import { inject } from '../support/faults';
import { MINUTE } from '../support/virtual-time';

const nextIn = ({ all }) => /\nNext:(.*?)\n {2}enkryptify/s.exec(all)[1].replace(/\s+/g, ' ').trim();
const REPAIR = advise('repair', 'Mend it.');

test.each([
  [[RESTORE_A_TOKEN, RUN_RECOVER], /^Run `enkryptify-rotator recover`, then `enkryptify-rotator rotate` again\.$/],
  [[RUN_RECOVER, REPAIR, REPAIR], /^Mend it\. Then run `enkryptify-rotator recover`, then `[^`]+ rotate` again\.$/],
  [[WAIT_FOR_RETRY, WAIT_FOR_RETRY], /^If Enkryptify[^`]*blocks it\. Then run `enkryptify-rotator rotate` again\.$/],
  [[IMPORT_A_TOKEN, RUN_RECOVER], /^Create a token[^`]*`enkryptify-rotator import`\.$/],
])('several troubles have one way out, with each step once: %#', (troubles, expected) => {
  expect(wayOut(troubles, 'rotate')).toMatch(expected);
});

test('the remedy decides, whatever the wording', async () => {
  const scene = await setUpCommand();
  const blocker = { problem: 'It is so.', ...advise('wait', 'Run `enkryptify-rotator import`.') };
  amendAnswer(scene, 'doctor', (answer) => ({ ...answer, blockers: [blocker] }));
  expect((await scene.cli('rotate ci')).commands).toEqual(['enkryptify-rotator rotate ci']);
});

describe.each(['503', 'firewall 403', '401 for everyone'])('after a lost reply, in the outage "%s"', (name) => {
  test('rotate says its advice once, and recover says to wait and not to create a token', async () => {
    const { box, cli, rotate, works } = await setUpCommand();
    inject(box, 'rotate', (_call, effect) => {
      effect();
      box.enkryptify.outage = OUTAGES[name];
    });
    await rotate();
    box.clock.offsetMs += 5 * MINUTE;

    const rotated = await cli('rotate ci');
    expect(rotated.commands).toEqual(['enkryptify-rotator recover ci', 'enkryptify-rotator rotate ci']);
    expect(nextIn(rotated).match(/`\w+`/g)).toEqual(['`recover`', '`rotate`']);

    const recovered = await cli('recover ci');
    expect(recovered).toMatchObject({ code: 1, commands: ['enkryptify-rotator recover ci'] });
    expect(recovered.all).toContain('ci cannot be recovered yet.');
    expect(nextIn(recovered)).toMatch(/^Do not create a token.* wait until it is back/);

    box.enkryptify.outage = undefined;
    expect([(await cli('recover ci')).code, works()]).toEqual([0, true]);
  });
});
