import type { Health, Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { Addresses, CALLS } from '../many/addresses';
import { type Choice, select, whyLeftAlone } from '../many/select';
import { summarize } from '../many/summary';
import { type Outcome, secrets, workThrough } from '../many/work-through';
import { recoverWhenFree } from '../rotate/recover-when-free';
import type { Line, Report } from '../terminal/terminal';
import { judgeRecovery, REVOKED_BY_OTHERS } from './recover';

const ONLY_IF_NAMED: Trouble = {
  problem:
    'Enkryptify rejects its token, which may have been revoked on purpose. So its twin was not put in its place.',
  nextStep:
    'To give its consumers the twin, name the secret: `enkryptify-rotator recover`. To end their access, run ' +
    '`enkryptify-rotator retire --revoke`.',
};

/** Under alternating, no rotation kills the token in use. */
function mayBeRevokedOnPurpose({ token, twin }: Health): boolean {
  return token === 'dead' && twin !== undefined;
}

export async function recoverMany(context: Context, choice: Choice): Promise<Report> {
  const selection = await select(context, choice);
  const addresses = new Addresses(context.clock, selection.neighbours);
  const actionRows: Line[] = [];
  const run = async (deployment: Deployment): Promise<Outcome> => {
    // Naming a secret is asking for its twin. A routine run over the region is not.
    if (choice.secrets.length === 0 && deployment.resources.strategy === 'alternating') {
      await addresses.waitForTurn(deployment, CALLS.status);
      const health = await deployment.ask('status');
      if (mayBeRevokedOnPurpose(health)) {
        return { deployment, ok: false, result: 'skipped', troubles: [ONLY_IF_NAMED], data: health };
      }
    }
    await addresses.waitForTurn(deployment, CALLS.recover);
    const recovery = await recoverWhenFree(context, deployment);
    const { actions, revokedByOthers } = recovery;
    const { ok, troubles, nextStep } = await judgeRecovery(context, deployment, recovery);
    for (const action of actions)
      actionRows.push({ label: 'Done', text: `${deployment.name}: ${action}`, tone: 'good' });
    // The first trouble's own advice may be to run `recover`, which has just been tried.
    const [first = ok ? undefined : { problem: 'It is not yet recovered.' }, ...others] = troubles;
    return {
      deployment,
      ok,
      result: !ok ? 'FAILED' : actions.length > 0 ? 'recovered' : 'unchanged',
      troubles: [
        ...(first ? [{ ...first, nextStep: nextStep ?? '' }] : []),
        ...others,
        ...(revokedByOthers ? [REVOKED_BY_OTHERS] : []),
      ],
      details: ok ? [] : recovery.problems,
      data: recovery,
    };
  };
  const deployments = selection.secrets.flatMap((secret) => (whyLeftAlone(secret) ? [] : secret.deployment));
  const outcomes = await workThrough(context, deployments, { rest: { command: '`enkryptify-rotator recover`' }, run });

  const leftAlone = selection.secrets.flatMap((secret) => {
    const why = whyLeftAlone(secret);
    return why ? [{ name: secret.deployment.name, why }] : [];
  });
  const recovered = outcomes.filter(({ result }) => result === 'recovered').length;
  return summarize(
    { ...selection, outcomes, skipped: [...leftAlone, ...selection.skipped], mayDoNothing: true },
    ({ failed, total }) => {
      if (failed > 0) return `NOT recovered: ${failed} of ${secrets(total)}.`;
      return recovered > 0 ? `Recovered ${secrets(recovered)}.` : 'There was nothing to recover.';
    },
    actionRows.length > 0 ? ['', ...actionRows] : [],
  );
}
