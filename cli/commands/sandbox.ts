import { DAY, MINUTE } from '../../lambda/for-command';
import { PROXY_PATH } from '../../sandbox/controls';
import { Sandbox } from '../../sandbox/sandbox';
import { SECOND_ADMIN, type TokenSpec } from '../../sandbox/token-registry';
import { commandName, NAME } from '../command-name';
import { WIDTH } from '../terminal/layout';
import type { Terminal } from '../terminal/terminal';

type Variables = Readonly<Record<string, string>>;

/** Each of these would win over the sandbox's own variables. */
const UNSET = ['AWS_PROFILE', 'AWS_SESSION_TOKEN', 'AWS_ENDPOINT_URL_SECRETS_MANAGER'];

const DENIED_TO_AUDITOR = [
  'lambda:InvokeFunction',
  ...['GetSecretValue', 'PutSecretValue', 'UpdateSecretVersionStage', 'RotateSecret', 'CancelRotateSecret'].map(
    (action) => `secretsmanager:${action}`,
  ),
];

const THINGS_TO_TRY = `
# Then store a first token, and rotate it. curl stands in for the dashboard:
#   curl -s -X POST $ENKRYPTIFY_API_URL/sandbox/tokens |
#     enkryptify-rotator import demo/empty
#   enkryptify-rotator rotate demo/empty
# See all six secrets. demo/manager manages demo/web and demo/declared:
#   enkryptify-rotator status
# Audit their two weeks of history, with a role that may only look:
#   AWS_ACCESS_KEY_ID=auditor enkryptify-rotator report --since 30d
# Have the member who made demo/manager's token leave, then follow the runbook:
#   curl -s -X POST $ENKRYPTIFY_API_URL/sandbox/remove-member
# List the other faults to rehearse, such as an outage or a lost reply:
#   curl -s $ENKRYPTIFY_API_URL/sandbox/`.split('\n');

/** Runs until it is interrupted. */
export async function sandbox(terminal: Terminal): Promise<void> {
  const box = await Sandbox.start();
  terminal.progress('Starting the sandbox…');
  await setUp(box);
  const checks = setInterval(() => checkAll(box), 5 * MINUTE);
  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

  const env = {
    ...box.awsEnv(),
    // Without these, a setting of the user's, a proxy or a default would take requests off the machine.
    AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'false',
    no_proxy: '127.0.0.1',
    ENKRYPTIFY_API_URL: box.apiUrl,
    ENKRYPTIFY_PROXY_URL: box.apiUrl + PROXY_PATH,
  };
  const secrets = box.deployments.map(({ secret }) => secret.name);
  // All of it fits a terminal of 24 rows, and can be pasted into a shell, where only the set-up takes effect.
  const lines = [...setUpLines(env), ...THINGS_TO_TRY];
  if (terminal.json) terminal.report({ ok: true, data: { env, secrets }, lines: [] });
  else for (const line of lines) terminal.print(line);
  await stopped;
  clearInterval(checks);
  box.stop();
}

/** Deploys the secrets two weeks in the past, and rotates them each week since, so that an audit has something to find. */
async function setUp(box: Sandbox): Promise<void> {
  box.clock.offsetMs = -15 * DAY;
  deploySecrets(box);
  await checkAll(box);
  for (const daysAgo of [8, 1]) {
    box.clock.offsetMs = -daysAgo * DAY;
    for (const deployment of box.deployments) await box.rotate(deployment);
  }
  box.clock.offsetMs = 0;
  box.deploy('demo/empty', undefined);
  await checkAll(box);
  for (const action of DENIED_TO_AUDITOR) box.permissions.deny('auditor', action);
}

function checkAll({ deployments }: Sandbox): Promise<unknown> {
  return Promise.all(deployments.map(({ fn }) => fn.invoke({ action: 'check' })));
}

function deploySecrets(box: Sandbox): void {
  const filled = (spec: TokenSpec): string => {
    const { value, id } = box.enkryptify.tokens.create(spec);
    return JSON.stringify({ token: value, tokenId: id });
  };
  box.deploy('demo/single', filled({ name: 'single' }));
  box.deploy('demo/alternating', filled({ name: 'alternating' }), { ROTATION_STRATEGY: 'alternating' });
  // The manager and its dependants belong to a member who can be removed, to rehearse someone's leaving.
  const owner = SECOND_ADMIN;
  const MANAGER_SECRET_ARN = box.deploy('demo/manager', filled({ name: 'manager', owner })).secret.arn;
  box.deploy('demo/web', filled({ name: 'web', permission: 'read', owner }), {
    MANAGER_SECRET_ARN,
    ENKRYPTIFY_TOKEN_NAME: 'web',
  });
  box.deploy('demo/declared', undefined, {
    MANAGER_SECRET_ARN,
    ENKRYPTIFY_TOKEN_NAME: 'declared',
    ENKRYPTIFY_TOKEN_PERMISSION: 'read',
    ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify({ all: true, teams: [], projects: [], environments: [] }),
  });
}

function setUpLines(env: Variables): string[] {
  const exports: string[] = [];
  for (const [name, value] of Object.entries(env)) {
    const longer = `${exports.at(-1)} ${name}=${value}`;
    if (exports.length > 0 && longer.length <= WIDTH) exports[exports.length - 1] = longer;
    else exports.push(`export ${name}=${value}`);
  }
  return [
    '# First, paste this into another terminal. The sandbox runs here until Ctrl-C.',
    `unset ${UNSET.join(' ')}`,
    ...exports,
    // So that the lines below, and the manual's, also work with a project's or a clone's copy.
    ...(commandName() === NAME ? [] : [`alias ${NAME}='${commandName()}'`]),
  ];
}
