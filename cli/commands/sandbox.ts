import { MINUTE } from '../../lambda/for-command';
import { PROXY_PATH } from '../../sandbox/controls';
import { Sandbox } from '../../sandbox/sandbox';
import { SAMPLE_SECRETS } from '../../sandbox/secret-routes';
import { WIDTH } from '../terminal/layout';
import type { Terminal } from '../terminal/terminal';

type Variables = Readonly<Record<string, string>>;

/** Each of these would win over the sandbox's own variables. */
const UNSET = ['AWS_PROFILE', 'AWS_SESSION_TOKEN', 'AWS_ENDPOINT_URL_SECRETS_MANAGER'];

/** Runs until it is interrupted. */
export async function sandbox(terminal: Terminal): Promise<void> {
  const box = await Sandbox.start();
  deploySecrets(box);
  const checks = setInterval(() => box.deployments.map(({ fn }) => fn.invoke({ action: 'check' })), 5 * MINUTE);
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
  // What a newcomer needs comes last, and fits a terminal of 24 rows.
  const lines = [...moreToTry(box.enkryptify.workspace.slug), '', ...firstSteps(), ...setUpLines(env)];
  if (terminal.json) terminal.report({ ok: true, data: { env, secrets }, lines: [] });
  else for (const line of lines) terminal.print(line);
  await stopped;
  clearInterval(checks);
  box.stop();
}

function deploySecrets(box: Sandbox): void {
  const filled = (name: string, permission: 'read' | 'read-write' = 'read-write'): string => {
    const { value, id } = box.enkryptify.tokens.create({ name, permission });
    return JSON.stringify({ token: value, tokenId: id });
  };
  box.deploy('demo/single', filled('single'));
  box.deploy('demo/alternating', filled('alternating'), { ROTATION_STRATEGY: 'alternating' });
  box.deploy('demo/empty', undefined);
  const MANAGER_SECRET_ARN = box.deploy('demo/manager', filled('manager')).secret.arn;
  box.deploy('demo/web', filled('web', 'read'), { MANAGER_SECRET_ARN, ENKRYPTIFY_TOKEN_NAME: 'web' });
  box.deploy('demo/declared', undefined, {
    MANAGER_SECRET_ARN,
    ENKRYPTIFY_TOKEN_NAME: 'declared',
    ENKRYPTIFY_TOKEN_PERMISSION: 'read',
    ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify({ all: true, teams: [], projects: [], environments: [] }),
  });
}

const post = (route: string): string => `curl -s -X POST $ENKRYPTIFY_API_URL/sandbox/${route}`;
const run = (args: string): string => `npx enkryptify-rotator ${args}`;

/** Comments, so that all of the output can be pasted into a shell, and only the variables take effect. */
function example(title: string, ...commands: string[]): string[] {
  return [`# ${title}`, ...commands.map((command) => `#   ${command}`)];
}

function firstSteps(): string[] {
  return [
    ...example(
      "1. Store a first token. The curl command stands for Enkryptify's dashboard:",
      `${post('tokens')} | ${run('import demo/empty')}`,
    ),
    ...example("2. Rotate it, and list the workspace's tokens:", run('rotate demo/empty'), run('tokens demo/empty')),
    ...example(
      '3. Have demo/manager create a token whose name and rights are set in code:',
      run('rotate demo/declared'),
      run('status demo/declared'),
    ),
    ...example(
      '4. Revoke that token, as someone might in the dashboard, and replace it:',
      post('revoke/declared'),
      run('rotate demo/declared --reissue'),
    ),
  ];
}

function moreToTry(workspace: string): string[] {
  const url = `$ENKRYPTIFY_API_URL/v1/workspace/${workspace}/project/web/secret/API_KEY?environmentId=dev`;
  const readSecret = `curl -s -H "Authorization: Bearer $ENKRYPTIFY_TOKEN" "${url}"; echo`;
  return [
    '# Start with the numbered steps at the end. These are for afterwards.',
    '# The secrets are demo/single, demo/alternating, demo/empty and demo/manager,',
    '# which manages the read-only demo/web and demo/declared.',
    ...example(
      'Rehearse a lost reply, which the rotation recovers from by itself:',
      post('lose-reply'),
      run('rotate demo/single'),
    ),
    ...example('Rehearse an outage:', post('outage'), run('status demo/single'), post('end-outage')),
    ...example(
      'Rehearse both at once. The token is dead until recover, or the next check:',
      post('lose-reply-then-outage'),
      run('rotate demo/single'),
      post('end-outage'),
      run('recover demo/single'),
    ),
    ...example(
      'Run a command with the token in ENKRYPTIFY_TOKEN. This reads a sample secret:',
      run(`exec demo/single -- sh -c '${readSecret}'`),
    ),
    ...example(
      "Try an application that uses Enkryptify's SDK, which reads the variables below:",
      run('exec demo/alternating -- node your-app.js'),
    ),
    `# Give the SDK the workspace "${workspace}", any project and environment, and`,
    `# cache: { enabled: false }. It can read ${Object.keys(SAMPLE_SECRETS).join(', ')}.`,
    '# To outlast rotations, it needs client.follow: see docs/consumers.md.',
    ...example(
      'Or try:',
      run('status'),
      run('doctor demo/single'),
      run('rotate demo/alternating --leaked'),
      run('audit demo/single'),
      run('rotate demo/web'),
      'aws secretsmanager describe-secret --secret-id demo/single',
    ),
  ];
}

function setUpLines(env: Variables): string[] {
  const exports: string[] = [];
  for (const [name, value] of Object.entries(env)) {
    const longer = `${exports.at(-1)} ${name}=${value}`;
    if (exports.length > 0 && longer.length <= WIDTH) exports[exports.length - 1] = longer;
    else exports.push(`export ${name}=${value}`);
  }
  return [
    '# Rehearsals of faults, and more to try, are above step 1.',
    '# The sandbox runs until Ctrl-C. Before step 1, paste this in another terminal:',
    `unset ${UNSET.join(' ')}`,
    ...exports,
  ];
}
