/**
 * The real command and the real function, against the stand-ins, with a thief. What the command says is judged by what
 * the stand-ins know: `leak.ts`, `revoke.ts` and `report.ts` have the promises.
 */
import { HOUR, MINUTE } from '../../support/virtual-time';
import { ACTS } from './acts';
import { history } from './history';
import { releaseAt } from './release';
import { audit } from './report';
import { Run } from './run';

/**
 * Gives the rows of each report. `commit` names other code to run than the working tree's, and `change` is a
 * `[before, after]` to make in its text.
 */
async function replay(history, tally, { commit, change } = {}) {
  if (history.secrets.length === 0) return [];
  const run = new Run(history, tally, releaseAt(commit, change));
  return run.time.run(Promise.race([play(run), run.failed]));
}

async function play(run) {
  const { history, time } = run;
  // The first checks create the declared tokens.
  await time.sleep(20 * MINUTE);
  for (const step of history.steps) {
    await time.sleep(step.afterHours * HOUR);
    await ACTS[step.act](run, step);
  }
  const rows = [];
  for (const report of history.reports) {
    await time.sleep(report.afterHours * HOUR);
    rows.push(...(await audit(run, report)));
  }
  return rows;
}

export const thief = { name: 'thief', history, replay };
