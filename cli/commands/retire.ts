import {
  CancelRotateSecretCommand,
  DescribeSecretCommand,
  GetSecretValueCommand,
} from '@aws-sdk/client-secrets-manager';
import {
  type Health,
  MINUTE,
  prefixOf,
  type Retirement,
  SECOND,
  showToken,
  showValue,
  tokenIn,
} from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { RotatorRemoved } from '../aws/unusable';
import { CommandError, explain, failedWith, isDenied } from '../errors';
import { type Holder, type Holders, showHolder } from '../fleet/holders';
import { managedBy, otherSecrets } from '../fleet/other-secrets';
import { readHolders } from '../fleet/read-holders';
import { type CommandLine, wayOut } from '../health/advice';
import { conclusion, currentToken } from '../health/report';
import { revokeLine } from '../inventory/prefix';
import { requireNewerFunction } from '../rotate/ready';
import { shellWord } from '../terminal/next-step';
import { requireConsent } from '../terminal/prompt';
import { sentences } from '../terminal/sentences';
import type { Line, Report } from '../terminal/terminal';

export interface RetireOptions {
  readonly revoke?: boolean;
  readonly yes?: boolean;
}

const ROLES = { 'in use': 'the token in use', twin: 'the twin', standby: 'a standby token', stray: 'a stray' } as const;

export async function retire(context: Context, secretId: string, { revoke, yes }: RetireOptions): Promise<Report> {
  const deployment = await Deployment.find(context, secretId).catch(async (error: unknown) => {
    throw error instanceof RotatorRemoved ? await retireByHand(context, secretId) : error;
  });
  const { name, arn } = deployment;
  const command: CommandLine = revoke ? 'retire --revoke' : 'retire';
  context.terminal.progress('Asking the function what the secret holds…');
  const { health } = await requireNewerFunction(deployment, '`retire`');

  const others = await otherSecrets(context, deployment);
  const holders =
    revoke && health?.prefix ? await readHolders(context, { own: deployment, othersOnly: true }) : undefined;
  const sharing = holders && health ? await sharingToken(deployment, health, holders) : [];
  if (sharing.length > 0) {
    const names = sharing.map(({ secret }) => secret).join(', ');
    throw new CommandError(
      `Nothing was changed. The token of ${name} is also in ${names}, and revoking it would kill it there: ` +
        `it is ${sharing.map(showHolder).join(', and ')}.`,
      'To leave the token working, run `enkryptify-rotator retire`.',
    );
  }
  if (yes && holders?.cure) {
    const problem = `Nothing was changed. Whether another secret holds the token is not known. ${holders.gaps.join(' ')}`;
    throw new CommandError(problem, `Run \`enkryptify-rotator ${command}\` again.`);
  }
  const managed = managedBy(deployment, others);
  const gaps = holders?.gaps.filter((gap) => gap !== others.gap) ?? [];
  const until = revoke ? 'once its token is revoked' : 'once its token expires';
  const warnings = [
    ...(managed.length > 0 ? [`${name} is the manager of ${managed.join(', ')}, whose rotations fail ${until}.`] : []),
    ...(others.gap ? [`Whether other secrets depend on this one is not known. ${others.gap}`] : []),
    ...(gaps.length > 0 ? [`Whether another secret holds this token is not known. ${gaps.join(' ')}`] : []),
  ];
  const facts = [whatWillHappen(name, health, revoke), ...warnings].join(' ');
  if (!yes) await requireConsent(context.terminal.clean(facts), 'Go on?', `\`enkryptify-rotator ${command} --yes\``);

  const again = `Run \`enkryptify-rotator ${command}\` again, which is always safe.`;
  await switchOff(context, deployment, again);
  const retirement = await revokeTokens(context, deployment, revoke, again);
  const { done, actions, mayBeLive, problems, nextStep = again, remedy } = retirement;
  const steps = done ? stepsThatRemain(deployment, retirement) : [];
  return {
    ok: done,
    data: { name, arn, ...retirement, managed, warnings, steps },
    lines: [
      { label: 'Secret', text: name },
      { label: 'Rotation', text: 'off' },
      ...actions.map((text): Line => ({ label: 'Done', text, tone: 'good' })),
      ...mayBeLive.map((token) => ({ label: 'May be live', text: `${ROLES[token.role]}: ${showToken(token)}` })),
      ...problems.map((text): Line => ({ label: 'Problem', text, tone: 'bad' })),
      ...warnings.map((text): Line => ({ label: 'Warning', text, tone: 'warning' })),
      ...(done
        ? conclusion(true, `Retired ${name}. No secret was deleted. These steps remain:`)
        : conclusion(false, `${name} is NOT yet retired.`, wayOut([{ nextStep, remedy }], command))),
      ...steps.map((step, index) => ({ nextStep: step, number: index + 1 })),
    ],
  };
}

/** Only the function revokes tokens, and only its settings say which secret is the journal. */
async function retireByHand(context: Context, secretId: string): Promise<CommandError> {
  const { secrets, terminal } = context;
  const current = await secrets.send(new GetSecretValueCommand({ SecretId: secretId })).catch((error: unknown) => {
    if (explain(error).cure) throw error;
  });
  const token = tokenIn(current?.SecretString);
  // `revoke` needs a secret that still has its function. A manager's token is the likeliest to be allowed to revoke.
  const others = await otherSecrets(context);
  const helper = others.deployments.find((other) => managedBy(other, others).length > 0) ?? others.deployments[0];
  if (helper) terminal.target = { ...terminal.target, secret: helper.name };
  const which = token ? `token ${showValue(token)}` : "the secret's token";
  return new CommandError(
    `Nothing was changed. Rotation of ${secretId} is off and its function is gone, so this command cannot revoke ` +
      `anything. Unless someone has revoked ${which}, it works until it expires.`,
    sentences(
      others.cure,
      token && helper
        ? `Revoke it with ${revokeLine([{ id: token.id, prefix: prefixOf(token) }])}, naming a secret of the same workspace.`
        : "Revoke it in Enkryptify's dashboard.",
      'Under alternating, also revoke its twin, which has the same name. Then delete the secret and, if it remains, ' +
        'its journal: a second secret that holds tokens, and has "journal" in its name.',
    ),
  );
}

/** The other secrets that need the token in `health`. */
async function sharingToken(deployment: Deployment, health: Health, holders: Holders): Promise<Holder[]> {
  const known = { id: health.tokenId, prefix: health.prefix };
  const sharing = holders.dependingOn(known, deployment);
  if (!sharing.some(({ role }) => role === 'manager')) return sharing;
  // A manager's token matched by its prefix alone, which another token may share. If the value can be read, it decides.
  const { secret } = deployment.locally();
  const current = await secret.labelled('AWSCURRENT').catch(() => undefined);
  return holders.dependingOn({ ...known, token: tokenIn(current?.text)?.token }, deployment);
}

function whatWillHappen(name: string, health: Health | undefined, revoke?: boolean): string {
  const token = ['the token in use', health && currentToken(health)].filter(Boolean).join(', ');
  return (
    `This switches off the rotation of ${name}, and revokes any twin, standby token and strays of the rotator's own. ` +
    (revoke ? `It also revokes ${token}, so its consumers will fail.` : 'The token in use works until it expires.')
  );
}

async function switchOff({ interruption, secrets }: Context, { arn }: Deployment, again: string): Promise<void> {
  const inDoubt = 'Rotation may have been switched off. No token was revoked.';
  // Whether a second call is refused is not documented, and rotation may have been switched on during the question.
  const { RotationEnabled } = await secrets.send(new DescribeSecretCommand({ SecretId: arn }));
  if (!RotationEnabled) return;
  await interruption.during({ problem: inDoubt, nextStep: again }, () =>
    secrets.send(new CancelRotateSecretCommand({ SecretId: arn })).catch((error: unknown) => {
      throw isDenied(error) ? failedWith(error, 'Nothing was changed.') : failedWith(error, inDoubt, again);
    }),
  );
}

/** A rotation that was under way keeps the function out for up to two minutes, so it is asked until that is over. */
function revokeTokens(
  { interruption, terminal, clock }: Context,
  deployment: Deployment,
  revoke: boolean | undefined,
  again: string,
): Promise<Retirement> {
  const state = 'Rotation is switched off. Which tokens have been revoked is not known.';
  return interruption.during({ problem: state, nextStep: again }, async () => {
    terminal.progress('Asking the function to revoke its tokens…');
    const deadline = clock.now() + 2.5 * MINUTE;
    let soFar: Pick<Retirement, 'actions' | 'revoked'> = { actions: [], revoked: [] };
    for (;;) {
      const answer = await deployment.ask('retire', { revoke }).catch((error: unknown) => {
        throw failedWith(error, state, sentences(!explain(error).cure && 'Mend the cause.', again));
      });
      soFar = { actions: [...soFar.actions, ...answer.actions], revoked: [...soFar.revoked, ...answer.revoked] };
      if (answer.remedy !== 'wait' || clock.now() > deadline) return { ...answer, ...soFar };
      terminal.progress('Waiting for a rotation to end or a service to answer, for up to two and a half minutes…');
      await clock.sleep(15 * SECOND);
    }
  });
}

/** In order. The report and revoking come first, since they need the function. */
function stepsThatRemain({ arn, resources, managerId }: Deployment, { mayBeLive }: Retirement): string[] {
  const remove = (id: string): string => `\`aws secretsmanager delete-secret --secret-id ${shellWord(id)}\``;
  const inUse = mayBeLive.some(({ role }) => role === 'in use');
  const strays = mayBeLive.filter(({ role }) => role !== 'in use');
  const how = inUse || managerId ? `with ${revokeLine(strays)}` : "in Enkryptify's dashboard";
  return [
    'For auditors, save what `enkryptify-rotator report --csv` prints. Once the function is gone, reports leave this secret out.',
    strays.length > 0 && `Revoke each stray above ${how}, unless something uses it.`,
    inUse && 'Once no consumer needs the token, revoke it with `enkryptify-rotator retire --revoke`.',
    'Remove the CDK construct or the Terraform module, and deploy. Until then, a deploy may switch rotation on again. ' +
      'Terraform then deletes the journal, and the secret if it created it. CDK keeps both.',
    `If the journal remains, delete it, since it holds tokens: ${remove(resources.journal)}.`,
    `If the secret remains, delete it${inUse ? ' once no consumer reads it' : ''}: ${remove(arn)}.`,
  ].filter((step) => step !== false);
}
