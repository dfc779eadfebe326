import { MINUTE } from '../../lambda/for-command';
import { Sandbox } from '../../sandbox/sandbox';
import { SAMPLE_SECRETS } from '../../sandbox/secret-routes';
import type { Terminal } from '../terminal/terminal';

/** Runs until it is interrupted. */
export async function sandbox(terminal: Terminal): Promise<void> {
  const box = await Sandbox.start();
  const filled = (name: string, permission: 'read' | 'read-write' = 'read-write'): string => {
    const { value, id } = box.enkryptify.tokens.create({ name, permission });
    return JSON.stringify({ token: value, tokenId: id });
  };
  box.deploy('demo/single', filled('single'));
  box.deploy('demo/alternating', filled('alternating'), { ROTATION_STRATEGY: 'alternating' });
  box.deploy('demo/empty', undefined);
  const manager = box.deploy('demo/manager', filled('manager'));
  box.deploy('demo/web', filled('web', 'read'), {
    MANAGER_SECRET_ARN: manager.secret.arn,
    ENKRYPTIFY_TOKEN_NAME: 'web',
  });
  const checks = setInterval(() => box.deployments.map(({ fn }) => fn.invoke({ action: 'check' })), 5 * MINUTE);
  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl };
  const secrets = box.deployments.map(({ secret }) => secret.name);
  if (terminal.json) terminal.report({ ok: true, data: { env, secrets }, lines: [] });
  else for (const line of instructions(env, box.enkryptify.workspace.slug)) terminal.print(line);
  await stopped;
  clearInterval(checks);
  box.stop();
}

/** All of it can be pasted into a shell: only the variables take effect. */
function instructions(env: Readonly<Record<string, string>>, workspace: string): string[] {
  const post = (route: string): string => `curl -s -X POST $ENKRYPTIFY_API_URL/sandbox/${route}`;
  const url = `$ENKRYPTIFY_API_URL/v1/workspace/${workspace}/project/web/secret/API_KEY?environmentId=dev`;
  const readSecret = `curl -s -H "Authorization: Bearer $ENKRYPTIFY_TOKEN" "${url}"; echo`;
  const example = (title: string, ...commands: string[]): string[] => [
    `# ${title}`,
    ...commands.map((command) => `#   ${command}`),
  ];
  return [
    '# The sandbox is running until Ctrl-C. In another terminal:',
    'unset AWS_PROFILE AWS_SESSION_TOKEN',
    ...Object.entries(env).map(([name, value]) => `export ${name}=${value}`),
    '# The secrets are demo/single, demo/alternating, demo/empty, and the read-only demo/web with its demo/manager.',
    ...example(
      'Store a first token. The curl command stands for the dashboard:',
      `${post('tokens')} | npx enkryptify-rotator import demo/empty`,
    ),
    ...example(
      'Rehearse a lost reply, which the rotation recovers from by itself:',
      post('lose-reply'),
      'npx enkryptify-rotator rotate demo/single',
    ),
    ...example('Rehearse an outage:', post('outage'), 'npx enkryptify-rotator status demo/single', post('end-outage')),
    ...example(
      'Rehearse both at once. The token is then dead until recover runs, or the next five-minute check:',
      post('lose-reply-then-outage'),
      'npx enkryptify-rotator rotate demo/single',
      post('end-outage'),
      'npx enkryptify-rotator recover demo/single',
    ),
    ...example(
      'Run a command with the token in ENKRYPTIFY_TOKEN. This one reads a sample secret:',
      `npx enkryptify-rotator exec demo/single -- sh -c '${readSecret}'`,
    ),
    ...example(
      "Try an application that uses Enkryptify's SDK, which reads the variables above:",
      'npx enkryptify-rotator exec demo/alternating -- node your-app.js',
    ),
    `# Give the SDK the workspace "${workspace}", any project and environment, and cache: { enabled: false }.`,
    `# It can read ${Object.keys(SAMPLE_SECRETS).join(', ')}.`,
    '# To outlast rotations, it needs client.follow: see docs/consumers.md.',
    ...example(
      'Or try:',
      'npx enkryptify-rotator status',
      'npx enkryptify-rotator doctor demo/single',
      'npx enkryptify-rotator rotate demo/alternating --leaked',
      'npx enkryptify-rotator audit demo/single',
      'npx enkryptify-rotator rotate demo/web',
      'aws secretsmanager describe-secret --secret-id demo/single',
    ),
  ];
}
