import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { ALARM_TOPIC } from '../../sandbox/monitoring';
import { exits, setUpCommand } from '../support/command';
import { DECLARED, variablesFor } from '../support/declared';
import {
  deployAfresh,
  deployForSecret,
  deployNewJournal,
  deployWith,
  deployWithManager,
  destroy,
} from '../support/deploys';
import { inject, status } from '../support/faults';
import { paste } from '../support/paste';
import { blocksBySection, pasteBlock } from '../support/runbook';
import { tokenOf } from '../support/scene';
import { resourcesOf, stackWith, templateOf, warningsOf } from '../support/template';
import { DAY } from '../support/virtual-time';

const pass = ({ box }, ms) => Object.assign(box.clock, { offsetMs: box.clock.offsetMs + ms });
const revokeAll = ({ tokens, ours }) => ours().map((token) => tokens.revoke(token));
const scheduleDeletion = ({ box }, { arn }) => box.secrets.call('DeleteSecret', { SecretId: arn });
const OK = { code: 0 };

/** Deploys a declared token whose manager is the scene's secret. Gives a function that reads the token. */
async function deployDependant({ box, secret }, name = 'web') {
  const variables = { MANAGER_SECRET_ARN: secret.arn, ...variablesFor({ ...DECLARED, name }) };
  const deployment = box.deploy(`enkryptify/${name}`, undefined, variables);
  expect(await box.rotate(deployment)).toEqual({});
  return () => tokenOf(deployment.secret.text());
}

/** The block as it runs here: the scene's secret is the manager, and nobody is there to say yes to a plan. */
const adapted = (block) =>
  block
    .replaceAll('enkryptify/manager', 'ci')
    .replace(/^#.*\n/gm, '')
    .replace(/ > \S+$/gm, '')
    .replace(/ revoke .*/g, '$& --yes')
    .replace(/ rotate --(all|managed-by)/g, ' rotate --yes --$1');

async function failRotation(scene) {
  inject(scene.box, 'rotate', status(403));
  expect((await scene.rotate()).error).toMatch(/cannot rotate itself/);
}

/**
 * An incident for each section of the runbook that has commands. `next` pastes the section's next block of them. Each
 * starts from a secret that has been rotated once, and must end with one that can be rotated again.
 */
const INCIDENTS = {
  async 'Start here'(_scene, next) {
    expect(await next()).toMatchObject([exits(0, /ci is healthy/), exits(0, /should succeed/)]);
  },
  async 'Consumers get 401'(scene, next) {
    revokeAll(scene);
    expect(await next()).toMatchObject([exits(1, /Token +dead/)]);
    expect(await next()).toMatchObject([exits(1, /Create a token/)]);
    const withNoManager = blocksBySection('sh').get('The token was revoked').at(-1);
    expect(await pasteBlock(scene, withNoManager, { input: scene.tokens.create().value })).toMatchObject([OK]);
  },
  async 'The token was revoked'(scene, next) {
    revokeAll(scene);
    deployWithManager(scene);
    expect([await next(), scene.works()]).toMatchObject([[exits(0, /Reissued/)], true]);
    deployWith(scene, { MANAGER_SECRET_ARN: undefined });
    revokeAll(scene);
    expect([await next({ input: scene.tokens.create().value }), scene.works()]).toMatchObject([[OK], true]);
  },
  async 'Enkryptify is down, or a reply was lost'(scene, next) {
    const { box } = scene;
    inject(box, 'rotate', (_call, effect) => {
      effect();
      box.enkryptify.outage = OUTAGES['503'];
    });
    await scene.rotate();
    expect(await scene.cli('status ci')).toMatchObject(exits(1, /Token +unreachable/));
    box.enkryptify.outage = undefined;
    expect([await next(), scene.works()]).toMatchObject([[exits(0, /Recovered/)], true]);
  },
  async 'The secret was overwritten by mistake'({ save, current, tokens }, next) {
    const token = current();
    save('hunter2');
    expect([await next(), current()]).toMatchObject([[OK], token]);
    save(tokens.create().value);
    expect([await next(), current()]).toMatchObject([[OK], token]);
  },
  async 'A token has leaked'(scene, next) {
    const { box, tokens, works } = scene;
    const web = await deployDependant(scene);
    tokens.revoke(tokens.byValue(scene.othersValues[0]));
    const KNOWN_PREFIX = scene.othersValues[1].slice(8, 16);
    const leaked = scene.current();
    const stolen = [tokens.create({ name: 'back door' }), tokens.rotate(tokens.byValue(web()))];
    const [first] = await next();
    expect([first, works(leaked)]).toMatchObject([exits(1, /^Warning .*rotated the token of enkryptify\/web/s), false]);

    const [THIEFS_PREFIX, OTHER_PREFIX] = stolen.map(({ value }) => value.slice(8, 16));
    for (const prefix of [THIEFS_PREFIX, OTHER_PREFIX]) expect(first.commands.join()).toContain(prefix);
    expect(await next({ values: { THIEFS_PREFIX, OTHER_PREFIX, KNOWN_PREFIX } })).toMatchObject([OK, OK, OK, OK]);
    expect([stolen.map(({ value }) => works(value)), works(web())]).toEqual([[false, false], true]);
    expect(await paste(box, first.commands.at(-1))).toMatchObject(exits(0, /The\sleak\sis\sclosed/));
  },
  async 'The token is expiring'(scene, next) {
    const isExpiring = async () => (await scene.cli('status ci --json')).json.secrets[0].expiring;
    scene.tokens.byValue(scene.current()).expiresAt = Date.now() + 2 * DAY;
    expect([await isExpiring(), await next(), await isExpiring()]).toMatchObject([true, [OK], false]);
  },
  async 'A member has left'(scene, next) {
    const { tokens, ours, works, cli } = scene;
    ours()[0].owner = 'leaver';
    const dependants = [await deployDependant(scene), await deployDependant(scene, 'api')];
    tokens.removeMember('leaver');
    expect(await cli('status')).toMatchObject(exits(1, /ci +dead.*api +dead.*web +dead/s));
    expect(await next({ input: tokens.create().value })).toMatchObject([OK, OK, exits(0, /Reissued 2 secrets/), OK]);
    expect(dependants.map((value) => works(value()))).toEqual([true, true]);
  },
  async 'A rotation failed'(scene, next) {
    await failRotation(scene);
    expect(await next()).toMatchObject([exits(1, /cannot rotate itself/)]);
    expect(await next()).toMatchObject([OK, OK]);
  },
  async 'Rotation is stuck'(scene, next) {
    await failRotation(scene);
    expect([scene.isStuck(), await next()]).toMatchObject([true, [OK, OK]]);
  },
  async 'Rotation is overdue or off'(scene, next) {
    scene.box.rotations.cancel(scene.secret);
    pass(scene, 10 * DAY);
    expect([await next(), scene.secret.rotation.enabled]).toMatchObject([[exits(0, /Rotation +ok/)], true]);
  },
  async 'The check is silent'({ box }, next) {
    const [rule] = box.monitoring.rules;
    rule.State = 'DISABLED';
    const [{ commands }] = await next();
    expect([await pasteBlock({ box }, commands.join('\n')), rule.State]).toMatchObject([[OK], 'ENABLED']);
  },
  async 'The secret was deleted'(scene, next) {
    const token = scene.current();
    await pasteBlock(scene, 'aws secretsmanager delete-secret --secret-id ci');
    expect(await scene.cli('audit ci')).toMatchObject(exits(0, /It was deleted at.*operator/s));
    expect(await next()).toMatchObject([OK, OK]);
    destroy(scene.box, 'ci');
    expect(await next({ deploy: () => deployForSecret(scene, 'ci') })).toMatchObject([OK, OK]);
    expect(scene.deployment.secret.text()).toBe(token);
  },
  async 'The journal was deleted'(scene, next) {
    const { journal, cli } = scene;
    scheduleDeletion(scene, journal);
    expect((await cli('doctor ci')).commands).toEqual([`aws secretsmanager restore-secret --secret-id ${journal.arn}`]);
    destroy(scene.box, journal.arn);
    expect([await next({ deploy: () => deployNewJournal(scene) }), scene.works()]).toMatchObject([[OK, OK], true]);
  },
  async 'The journal was saved by hand'({ box, journal, cli }, next) {
    box.secrets.call('PutSecretValue', { SecretId: journal.arn, SecretString: 'junk' });
    expect(await cli('doctor ci')).toMatchObject(exits(1, /is not a journal entry/));
    const { AWSCURRENT: CURRENT_ID, AWSPREVIOUS: PREVIOUS_ID } = journal.labels;
    const labels = { stdout: expect.stringContaining(`"${PREVIOUS_ID}":["AWSPREVIOUS"]`) };
    expect(await next({ values: { JOURNAL_ARN: journal.arn, CURRENT_ID, PREVIOUS_ID } })).toMatchObject([
      labels,
      OK,
      OK,
    ]);
  },
  async 'The function was deleted'({ box, cli, deployment }, next) {
    box.deployments.pop();
    expect(await cli('doctor ci')).toMatchObject(exits(1, /no longer exists.*"The function was deleted"/s));
    expect(await next({ deploy: () => box.deployments.push(deployment) })).toMatchObject([OK]);

    const [{ ClientRequestToken: PENDING_ID }] = box.rotations.start(deployment.secret);
    expect(await next({ values: { PENDING_ID } })).toMatchObject([
      { stdout: expect.stringContaining(`"${PENDING_ID}":["AWSPENDING"]`) },
      { stderr: expect.stringMatching(/^ResourceNotFoundException/) },
    ]);
    const deploy = () => expect(deployment.secret.labels.AWSPENDING).toBeUndefined();
    expect(await next({ values: { PENDING_ID }, deploy })).toMatchObject([OK, OK]);
  },
  async 'The KMS key is disabled or deleted'(scene, next) {
    const key = Object.assign(scene.box.kms.create(), { state: 'PendingDeletion' });
    scene.secret.key = scene.journal.key = key;
    const values = { KEY_ARN: key.arn };
    expect(await next({ values })).toMatchObject([{ stdout: key.arn }, { stdout: 'PendingDeletion' }]);
    expect(await next({ values })).toMatchObject([OK, OK, OK]);
    key.state = 'Deleted';
    expect(await next({ input: scene.tokens.create().value, deploy: () => deployAfresh(scene) })).toMatchObject([OK]);
  },
  async 'The manager secret cannot be used'(scene, next) {
    const { box, tokens, cli } = scene;
    const { secret } = box.deploy('manager', 'ek_live_NeverIssuedNeverIssued');
    deployWith(scene, { MANAGER_SECRET_ARN: secret.arn, ENKRYPTIFY_TOKEN_NAME: 'ci' });
    expect(await cli('doctor ci')).toMatchObject(exits(1, /The manager secret.*cannot be used/s));
    const options = { values: { MANAGER_ARN: secret.arn }, input: tokens.create({ name: 'manager' }).value };
    expect([await next(options), await cli('doctor ci')]).toMatchObject([[exits(1, /Create a token/), OK], OK]);
    destroy(box, secret.arn);
    expect(await next({ deploy: () => deployWithManager(scene) })).toMatchObject([OK]);
  },
  async 'The secret already exists'(scene, next) {
    scene.secret.rotation = undefined;
    const deploy = () => [deployForSecret(scene, 'ci'), deployNewJournal(scene)];
    expect(await next({ deploy })).toMatchObject([OK]);
  },
  async 'Send alarms to Slack or PagerDuty'({ box }, next) {
    const subscriptions = box.monitoring.subscriptions();
    subscriptions.pop();
    const values = { TOPIC_ARN: ALARM_TOPIC, INTEGRATION_URL: 'https://pager.example.com/enqueue' };
    expect(await next({ values })).toMatchObject([OK, exits(0, /awaits confirmation/)]);
    expect(subscriptions).toMatchObject([{ Protocol: 'https', Endpoint: values.INTEGRATION_URL }]);
  },
  async 'Watch for unknown tokens'({ tokens, othersValues, cli }, next) {
    tokens.revoke(tokens.byValue(othersValues[0]));
    const KNOWN_PREFIX = othersValues[1].slice(8, 16);
    expect(await next({ values: { KNOWN_PREFIX } })).toMatchObject([OK]);
    tokens.create({ name: 'back door' });
    expect(await cli(`tokens ci --check --allow ${KNOWN_PREFIX}`)).toMatchObject(exits(1, /back door/));
  },
  async Upgrade(scene, next) {
    await failRotation(scene);
    expect(await next({ deploy: () => expect(scene.isStuck()).toBe(false) })).toMatchObject([OK, OK]);
  },
  async 'Remove the rotator'(scene, next) {
    const { box, secret, journal, works, ours } = scene;
    deployWith(scene, { ROTATION_STRATEGY: 'alternating' });
    expect([await scene.rotate(), ours().length]).toEqual([{}, 2]);
    const [report, { code, commands }] = await next({ deploy: () => box.deployments.pop() });
    expect(report.stdout).toMatch(/^"?ci\b/m);
    expect([code, ours().length]).toEqual([0, 1]);
    expect(commands).toContain(`aws secretsmanager delete-secret --secret-id ${journal.arn}`);
    expect([works(), await next({ values: { JOURNAL_ARN: journal.arn } })]).toMatchObject([true, [OK, OK]]);
    expect([secret.deletedAt > 0, journal.deletedAt > 0]).toEqual([true, true]);
  },
  async 'Deploy again after removal'(scene, next) {
    const { box, secret, current, cli } = scene;
    const token = current();
    expect(await cli('retire ci --yes')).toMatchObject(OK);
    for (const deleted of [scene.deployment.journal, secret]) scheduleDeletion(scene, deleted);
    const deploy = () => {
      expect(() => box.secrets.find('ci')).toThrow();
      box.deployments.pop();
      destroy(box, 'ci/journal');
      scene.deployment = box.deploy('ci');
    };
    expect(await next({ deploy })).toMatchObject([OK, OK]);
    expect(await cli('import ci', token)).toMatchObject(OK);
  },
};

test.each([...blocksBySection('sh')])('%s', async (heading, blocks) => {
  const scene = await setUpCommand();
  expect(await scene.rotate()).toEqual({});
  const left = [...blocks];
  const next = (options) => pasteBlock(scene, adapted(left.shift()), options);
  await INCIDENTS[heading](scene, next);
  expect(left).toEqual([]);
  if (scene.box.deployments.length === 0) return;
  const { deployment } = scene;
  expect([await scene.box.rotate(deployment), scene.works(tokenOf(deployment.secret.text()))]).toEqual([{}, true]);
});

test.each(['before', 'after'])('"A member has left" under alternating, followed %s they are removed', async (when) => {
  const scene = await setUpCommand({ strategy: 'alternating', token: { owner: 'leaver' } });
  const { tokens, current } = scene;
  await scene.rotate();
  expect(scene.ours().map(({ owner }) => owner)).toEqual(['leaver', 'leaver']);
  if (when === 'after') tokens.removeMember('leaver');
  const block = adapted(blocksBySection('sh').get('A member has left')[0]).split('\n', 2).join('\n');
  expect(await pasteBlock(scene, block, { input: tokens.create().value })).toMatchObject([OK, OK]);
  tokens.removeMember('leaver');
  for (let turn = 0; turn < 2; turn++) {
    expect([tokens.byValue(current())?.owner, await scene.cli('status ci')]).toMatchObject(['admin', OK]);
    expect(await scene.rotate()).toEqual({});
  }
});

test('each incident has a section of the runbook', () => {
  expect([...blocksBySection('sh').keys()].sort()).toEqual(Object.keys(INCIDENTS).sort());
});

describe('the CDK code', () => {
  /** The stack's template, without and with the section's code. */
  async function synthesize(heading) {
    const [code] = blocksBySection('ts').get(heading);
    const stacks = [1, 2].map(() => stackWith({ workspace: 'acme', secretName: 'enkryptify/ci' }));
    const script = transformSync(code, { loader: 'ts', format: 'cjs' }).code;
    new Function('require', 'rotation', script)(require, stacks[1].rotations.get('Token'));
    return { stack: stacks[1], resources: stacks.map((stack) => templateOf(stack).Resources) };
  }

  test.each([
    ['The journal was deleted', 'AWS::SecretsManager::Secret', /^TokenJournal/],
    ['The function was deleted', 'AWS::Lambda::Function', /^TokenFunction/],
  ])('under "%s" replaces that resource and no other, and repoints all that refer to it', async (heading, Type, id) => {
    const [before, after] = (await synthesize(heading)).resources;
    const gone = Object.keys(before).filter((name) => !after[name]);
    const added = Object.keys(after).filter((name) => !before[name]);
    expect([gone, added.map((name) => after[name].Type)]).toEqual([[expect.stringMatching(id)], [Type]]);
    const renamed = JSON.parse(JSON.stringify(before).replaceAll(`"${gone[0]}"`, `"${added[0]}"`));
    const sorted = (resources) =>
      Object.entries(resources).map(([name, it]) => [name, { ...it, DependsOn: it.DependsOn?.toSorted() }]);
    expect(sorted(after)).toEqual(sorted(renamed));
  });

  test('for Slack subscribes a channel to the alarm topic', async () => {
    const { stack } = await synthesize('Send alarms to Slack or PagerDuty');
    const [{ SnsTopicArns }] = resourcesOf(stack, 'AWS::Chatbot::SlackChannelConfiguration');
    expect([SnsTopicArns, warningsOf(stack, 'noSubscriber')]).toEqual([[expect.stringMatching(/^AlarmTopic/)], []]);
  });
});
