import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { command, exits, setUpCommand } from '../support/command';
import { ENVIRONMENT, scopeOf } from '../support/declared';
import { deployWith } from '../support/deploys';
import { blocksBySection, pasteBlock } from '../support/runbook';
import { tokenOf, valueFor } from '../support/scene';
import { resourcesOf, scratch, stackWith } from '../support/template';
import { DAY } from '../support/virtual-time';

const OK = { code: 0 };
const blocksOf = (page, language) => [...blocksBySection(language, page).values()].flat();

/** The variables that a stack with these settings gives its last token's function, but for the secrets' ARNs. */
function variablesFrom(settings) {
  const { Variables } = resourcesOf(stackWith(settings), 'AWS::Lambda::Function').at(-1).Environment;
  const { SECRET_ARN, JOURNAL_SECRET_ARN, ...variables } = Variables;
  return variables;
}

test('moving a token that is in use leaves its consumer no moment without one', async () => {
  const scene = await setUpCommand();
  const { box, tokens, works } = scene;
  box.deploy('enkryptify/manager', valueFor(tokens.create({ name: 'manager' })));
  const rights = { name: 'web', permission: 'read', scope: scopeOf(ENVIRONMENT) };
  const old = tokens.create(rights);
  const headers = { authorization: `Bearer ${old.value}` };
  expect((await fetch(`${box.apiUrl}/v1/workspace`, { headers })).status).toBe(200);
  const [list, declare, useSecret, listAgain, check, ...rest] = blocksOf('docs/moving-tokens.md', 'sh');
  expect(rest).toEqual([]);

  const [table, settings] = await pasteBlock(scene, list);
  expect(table).toMatchObject(exits(0, /^web .* \d+m ago +none$/m));
  const entry = JSON.parse(settings.stdout).find(({ tokenName }) => tokenName === 'web');
  const deploy = () => box.deploy(entry.secretName, undefined, variablesFrom({ tokens: [entry] }));
  expect(await pasteBlock(scene, declare, { deploy })).toMatchObject([OK]);
  const fresh = tokenOf(box.secrets.find(entry.secretName).text());
  expect([tokens.byValue(fresh), fresh === old.value, works(old.value)]).toMatchObject([rights, false, true]);

  box.clock.offsetMs += 3 * DAY;
  const app = join(scratch(), 'app.js');
  writeFileSync(
    app,
    `const headers = { authorization: 'Bearer ' + process.env.ENKRYPTIFY_TOKEN };
    fetch('${box.apiUrl}/v1/workspace', { headers }).then(({ status }) => console.log(status));`,
  );
  const words = useSecret.trim().split(' ').slice(1);
  const args = words.map((word) => ({ node: process.execPath, 'app.js': app })[word] ?? word);
  const runApp = () => command(args, { env: box.awsEnv() });
  expect(await runApp()).toMatchObject({ code: 0, stdout: '200\n' });

  const [{ all }] = await pasteBlock(scene, listAgain);
  expect(all).toMatch(/^web .* \d+m ago +enkryptify\/web-token$/m);
  const [, prefix] = /^web +(\S+) .* 3d ago +none$/m.exec(all);
  // With no terminal to ask in, it takes --yes.
  const revoked = await pasteBlock(scene, check.replace('OLD_PREFIX', `${prefix} --yes`));
  expect([works(old.value), revoked, await runApp()]).toMatchObject([false, [OK, OK], { stdout: '200\n' }]);
});

test('a declared token is created, changed, reissued and retired as its page says', async () => {
  const scene = await setUpCommand();
  const { box, tokens } = scene;
  const page = 'docs/declared-tokens.md';
  const { context } = JSON.parse(blocksOf(page, 'json')[0]);
  const [create, change, reissue, retire, ...rest] = blocksOf(page, 'sh');
  expect(rest).toEqual([]);
  const [manager, web] = context.tokens;
  const live = () => tokens.live().filter(({ name }) => name === 'web');
  const variables = () => ({
    ...variablesFrom({ ...context, apiUrl: box.apiUrl }),
    MANAGER_SECRET_ARN: box.secrets.find(manager.secretName).arn,
  });
  const deploy = () => {
    box.deploy(manager.secretName);
    box.deploy(web.secretName, undefined, variables());
  };
  const only = (permission) => [
    {
      permission,
      scope: scopeOf(...web.tokenScope.environments),
      value: tokenOf(box.secrets.find(web.secretName).text()),
    },
  ];

  const input = tokens.create({ name: 'manager' }).value;
  expect([await pasteBlock(scene, create, { deploy, input }), live()]).toMatchObject([[OK, OK], only('read')]);

  web.tokenPermission = 'read-write';
  deployWith({ deployment: box.deployments.at(-1) }, variables());
  expect(await scene.cli(`status ${web.secretName}`)).toMatchObject(exits(0, /Waiting/));
  expect([await pasteBlock(scene, change), live()]).toMatchObject([[OK], only('read-write')]);

  tokens.revoke(live()[0]);
  expect([await pasteBlock(scene, reissue), live()]).toMatchObject([[OK], only('read-write')]);

  // With no terminal to ask in, it takes --yes.
  expect([await pasteBlock(scene, `${retire.trim()} --yes`), live()]).toMatchObject([[OK], []]);
});
