import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { DAY, shortPrefix, tokenIn } from '../../lambda/for-command';
import { OUTAGES } from '../../sandbox/enkryptify';
import type { Outcome } from '../../sandbox/rotation-service';
import { type LocalDeployment, Sandbox, type SandboxOptions } from '../../sandbox/sandbox';
import { passThrough } from '../../sandbox/wire';
import type { Report, Terminal } from '../terminal/terminal';

interface Stage {
  readonly box: Sandbox;
  readonly deployment: LocalDeployment;
  /** What each call to Enkryptify is for. */
  readonly calls: Readonly<Record<string, string>>;
  say(line: string): void;
  claim(text: string, holds: boolean): void;
}

const CALLS: Readonly<Record<string, string>> = {
  exchange: 'get a JWT',
  list: 'list the tokens',
  create: 'create the standby token',
  workspace: 'try the token',
  revoke: 'revoke the standby token',
};

/** Two rotations and a creation, by the built bundle. Every claim is tested, and one that fails makes the exit code 1. */
export async function demo(terminal: Terminal, options?: SandboxOptions): Promise<Report> {
  const box = await Sandbox.start(options);
  const claims: { text: string; holds: boolean }[] = [];
  const say = (line: string): void => (terminal.json ? terminal.progress(line) : terminal.print(line));
  const claim = (text: string, holds: boolean): void => {
    claims.push({ text, holds });
    say(`  ${holds ? 'ok    ' : 'FAILED'} ${text}`);
  };
  try {
    const { value, id } = box.enkryptify.tokens.create();
    const deployment = box.deploy('demo/ci', JSON.stringify({ token: value, tokenId: id }));
    const stage = { box, deployment, calls: CALLS, say, claim };
    say('The built Lambda bundle, against stand-ins for Secrets Manager and Enkryptify on 127.0.0.1.');
    say('');
    say('1. A rotation');
    await cleanRotation(stage);
    say('');
    say('2. The reply with the new token is lost, and Enkryptify goes down for three days');
    if (claims.every(({ holds }) => holds)) await lostReplyAndOutage(stage);
    say('');
    say('3. A token is declared in code, and created without anyone seeing it');
    if (claims.every(({ holds }) => holds)) await declaredToken(stage);

    const output = box.deployments.flatMap(({ fn }) => fn.output).join('\n');
    const credentials = [...box.enkryptify.tokens.values.keys(), ...box.enkryptify.jwts.keys()];
    claim("no token or JWT is in a function's log", !credentials.some((secret) => output.includes(secret)));
  } finally {
    box.stop();
  }
  const ok = claims.every(({ holds }) => holds);
  return { ok, data: { claims }, lines: ['', ok ? 'No token was lost.' : 'The demo FAILED.'] };
}

async function cleanRotation(stage: Stage): Promise<void> {
  const old = tokenAt(stage, 'AWSCURRENT');
  const { error } = await rotate(stage);
  stage.claim(`all four steps succeeded${error ? `: ${error}` : ''}`, !error);
  await claimReplaced(stage, old);
}

async function lostReplyAndOutage(stage: Stage): Promise<void> {
  const { box, say, claim } = stage;
  const old = tokenAt(stage, 'AWSCURRENT');
  const { error } = await rotate(stage, () => {
    box.enkryptify.outage = OUTAGES['503'];
  });
  claim('the step fails, and says what will recover the token', /with the standby token/.test(error ?? ''));

  box.clock.offsetMs += 3 * DAY;
  say('  three days later, Enkryptify is still down');
  claim(
    'the check says that it cannot reach Enkryptify, and discards nothing',
    (await check(stage)).token === 'unreachable',
  );
  box.enkryptify.outage = undefined;
  say('  the outage ends');
  claim('the next check finishes the rotation', (await check(stage)).healed === true);
  await claimReplaced(stage, old);
}

/** The token of the first two parts serves as the manager. */
async function declaredToken(managers: Stage): Promise<void> {
  const { box, say, claim } = managers;
  const scope = { all: false, teams: [], projects: [], environments: [randomUUID()] };
  const deployment = box.deploy('demo/web', undefined, {
    MANAGER_SECRET_ARN: managers.deployment.secret.arn,
    ENKRYPTIFY_TOKEN_NAME: 'web',
    ENKRYPTIFY_TOKEN_PERMISSION: 'read',
    ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify(scope),
  });
  const stage = { ...managers, deployment, calls: { ...CALLS, create: "create the token, with the manager's" } };
  say('  an empty secret is deployed for "web", read-only in one environment');
  say('  its manager is the secret from above');
  await check(stage);
  const current = tokenAt(stage, 'AWSCURRENT');
  claim(`the new token ${shortPrefix(current)}… is accepted (200)`, (await statusFor(box, current)) === 200);
  const { name, permission, scope: given } = box.enkryptify.tokens.byValue(current) ?? {};
  claim('it has the declared name and rights', isDeepStrictEqual([name, permission, given], ['web', 'read', scope]));
  claim("it and the manager's are the only live tokens", box.enkryptify.tokens.live().length === 2);
}

/** One attempt at a rotation. With `afterLoss`, the rotate call takes effect and its reply never arrives. */
function rotate(stage: Stage, afterLoss?: () => void): Promise<Outcome> {
  const { box, deployment, say } = stage;
  const events = box.rotations.start(deployment.secret);
  return box.rotations.attempt(deployment.secret, events, (event) => {
    say(`  ${'Step' in event ? event.Step : ''}`);
    return showInvocation(stage, event, afterLoss);
  });
}

async function check(stage: Stage): Promise<{ token?: string; healed?: boolean }> {
  stage.say('  check');
  return (await showInvocation(stage, { action: 'check' })).result ?? {};
}

/** Invokes the function, and shows its calls to Enkryptify, how it recovered, and any label that moved. */
async function showInvocation(stage: Stage, event: object, afterLoss?: () => void): Promise<Outcome> {
  const { box, deployment, say } = stage;
  const labels = (): string =>
    ['AWSCURRENT', 'AWSPENDING']
      .filter((label) => tokenAt(stage, label))
      .map((label) => `${label} ${shortPrefix(tokenAt(stage, label))}…`)
      .join('   ');
  const [before, linesBefore] = [labels(), deployment.fn.output.length];
  let last = '';
  box.intercept = ({ service, name }, effect) => {
    const reply = effect();
    const lose = afterLoss && name === 'rotate';
    const line = `      Enkryptify: ${stage.calls[name] ?? name}: ${lose ? 'done, but the connection is cut' : reply.status}`;
    if (service === 'enkryptify' && line !== last) say(line);
    if (service === 'enkryptify') last = line;
    return lose ? void afterLoss() : reply;
  };
  const outcome = await deployment.fn.invoke(event);
  box.intercept = passThrough;
  const log = deployment.fn.output.slice(linesBefore).join('\n');
  for (const [, how] of log.matchAll(/"Recovery: (rotating[^"]*)"/g)) say(`      recovered by ${how}`);
  if (labels() !== before) say(`      ${labels()}`);
  return outcome;
}

async function claimReplaced(stage: Stage, old: string): Promise<void> {
  const { box, claim } = stage;
  const current = tokenAt(stage, 'AWSCURRENT');
  claim(`the old token ${shortPrefix(old)}… is refused (401)`, (await statusFor(box, old)) === 401);
  claim(`the new token ${shortPrefix(current)}… is accepted (200)`, (await statusFor(box, current)) === 200);
  const live = box.enkryptify.tokens.live();
  claim(
    'it is the only live token',
    live.every(({ value }) => value === current),
  );
}

async function statusFor({ apiUrl }: Sandbox, token: string): Promise<number> {
  return (await fetch(`${apiUrl}/v1/workspace`, { headers: { authorization: `Bearer ${token}` } })).status;
}

function tokenAt({ deployment }: Stage, label: string): string {
  return tokenIn(deployment.secret.text(label))?.token ?? '';
}
