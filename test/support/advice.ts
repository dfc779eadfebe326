import { expect } from 'vitest';
import { FUNCTION_ROLE } from '../../sandbox/sandbox';
import { deployAfresh, deployForSecret, deployNewJournal, deployWith, deployWithManager } from './deploys';
import { paste } from './paste';
import { blocksBySection, pasteBlock } from './runbook';

const SECTIONS = blocksBySection('sh');

/** Denies an action to the function's role, until advice that names the action is followed. */
export function denyFunction(scene, action, resource) {
  scene.denied = { ...scene.denied, [action]: scene.box.permissions.deny(FUNCTION_ROLE, action, resource) };
}

const allow = (scene, action) => scene.denied?.[action]?.();
const secretNamedIn = ({ box }, text) =>
  [...box.secrets.secrets.values()].find(({ arn }) => text.replace(/\s/g, '').includes(arn));
const endOutage = ({ box }) => Object.assign(box.enkryptify, { outage: undefined });
const lastBlock = (heading) => SECTIONS.get(heading).at(-1);

/**
 * What a person does on reading each sentence of advice. A mend is told the advice and the problem above it, and never
 * what was broken.
 */
const MENDS = [
  [/Allow (secretsmanager:\w+) to the function's role/, (scene, [, action]) => allow(scene, action)],
  [
    /the secret's KMS key is enabled, is not scheduled for deletion, and may be used by the function's role/,
    async (scene, _match, problem) => {
      const { key } = secretNamedIn(scene, problem);
      for (const action of ['kms:Decrypt', 'kms:GenerateDataKey']) allow(scene, action);
      // One of the two is refused unless the key is scheduled for deletion.
      for (const operation of ['cancel-key-deletion', 'enable-key'])
        await paste(scene.box, `aws kms ${operation} --key-id ${key.arn}`);
    },
  ],
  [
    /If it is gone, see "(The KMS key is disabled or deleted)"/,
    async (scene, [, heading], problem) => {
      const secret = secretNamedIn(scene, problem);
      if (secret.key.state !== 'Deleted') return;
      if (secret.arn === scene.deployment.env.MANAGER_SECRET_ARN) return deployWithManager(scene);
      await pasteBlock(scene, lastBlock(heading), { input: scene.newToken(), deploy: () => deployAfresh(scene) });
    },
  ],
  [
    /store a live read-write token in the manager secret/i,
    (scene, _match, problem) => {
      const SecretId = secretNamedIn(scene, problem)?.arn;
      const SecretString = scene.tokens.create({ name: 'manager' }).value;
      if (SecretId) scene.box.secrets.call('PutSecretValue', { SecretId, SecretString });
    },
  ],
  [
    /If it is gone, see "(The manager secret cannot be used)"/,
    async (scene, [, heading], problem) => {
      if (!secretNamedIn(scene, problem))
        await pasteBlock(scene, lastBlock(heading), { deploy: () => deployWithManager(scene) });
    },
  ],
  [
    /Give the manager a read-write token whose scope covers this one|A manager must be an admin's token/,
    ({ box, tokens, deployment: { env } }) => {
      const SecretString = tokens.create({ name: 'manager' }).value;
      if (env.MANAGER_SECRET_ARN)
        box.secrets.call('PutSecretValue', { SecretId: env.MANAGER_SECRET_ARN, SecretString });
    },
  ],
  [/deploy with a manager secret/i, deployWithManager],
  [
    /Deploy with strategy single, and with neither a manager nor a token name/,
    (scene) => {
      deployWith(scene, { ROTATION_STRATEGY: 'single', MANAGER_SECRET_ARN: '', ENKRYPTIFY_TOKEN_NAME: '' });
    },
  ],
  [
    /(Check the|Correct) workspace/,
    (scene) => deployWith(scene, { ENKRYPTIFY_WORKSPACE: scene.box.enkryptify.workspace.slug }),
  ],
  [/(Check|Correct) .*the API URL/, (scene) => deployWith(scene, { ENKRYPTIFY_API_URL: scene.box.apiUrl })],
  [
    /Correct the function's environment/,
    (scene, _match, problem) => deployWith(scene, { [/[A-Z]+_[A-Z_]+/.exec(problem)[0]]: undefined }),
  ],
  [
    /correct tokenName/,
    (scene, _match, problem) => deployWith(scene, { ENKRYPTIFY_TOKEN_NAME: /is named "(.*?)"/.exec(problem)[1] }),
  ],
  [/If Enkryptify or AWS is down, wait/, endOutage],
  [
    /"(The journal was deleted)"/,
    (scene, [, heading]) => pasteBlock(scene, lastBlock(heading), { deploy: () => deployNewJournal(scene) }),
  ],
  [
    /move its AWSCURRENT back to the last entry/,
    ({ deployment: { journal } }) => journal.move('AWSCURRENT', journal.labels.AWSCURRENT, journal.labels.AWSPREVIOUS),
  ],
  [
    /"(The secret was deleted)"/,
    (scene, [, heading]) => pasteBlock(scene, lastBlock(heading), { deploy: () => deployForSecret(scene, 'ci') }),
  ],
];

/** The problem that a failed command names first, and the advice that it ends with. */
export function adviceIn({ stdout, stderr }) {
  const printed = stdout || stderr;
  const [, problem] = /^(?:FAIL|Problem|error:) +(.*(?:\n {4,}(?!Next:)\S.*)*)/m.exec(printed);
  const [, sentence, commands] = /^Next:(.*(?:\n\S.*)*)((?:\n {2}\S.*)*)\n$/m.exec(printed);
  const inOneLine = (text) => text.replace(/\s+/g, ' ').trim();
  return { problem: inOneLine(problem), sentence: inOneLine(sentence), commands: commands.split('\n  ').slice(1) };
}

/** Where the function cannot tell whose a live token is, it names its version, and a person may take it from there. */
function fromVersion({ deployment: { secret } }, problem, sentence) {
  const id = /take it from its version/.test(sentence) && / in version ([\w-]+)/.exec(problem)[1];
  return id ? secret.versions.get(id).SecretString : undefined;
}

/** Does what the sentence says, and then pastes each command as it was printed. `import` is usually given a new token. */
export async function follow(scene, { problem, sentence, commands }) {
  if (
    /But if Enkryptify's dashboard shows the old token as live.*wait/.test(sentence) &&
    scene.works(scene.current())
  ) {
    endOutage(scene);
    return;
  }
  const mends = MENDS.filter(([pattern]) => pattern.test(sentence));
  expect(mends.length + commands.length, `Nothing to do in: ${problem} ${sentence}`).toBeGreaterThan(0);
  for (const [pattern, mend] of mends) await mend(scene, pattern.exec(sentence), problem);
  for (const line of commands) {
    const input = / import /.test(line) ? (fromVersion(scene, problem, sentence) ?? scene.newToken()) : '';
    const result = await paste(scene.box, line, input);
    // At a terminal, `import` asks before it replaces a live token. From a pipe it prints the command that says yes.
    const confirmed = result.commands?.find((next) => / import .*--yes/.test(next));
    if (result.code !== 0 && confirmed) await paste(scene.box, confirmed, input);
  }
}
