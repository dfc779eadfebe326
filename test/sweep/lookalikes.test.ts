import { expect, test } from 'vitest';
import { setUpCommand } from '../support/command';
import { DECLARED, variablesFor } from '../support/declared';

test('doctor warns of the token of a deploy that rolled back, not of a twin or of a token that a secret holds', async () => {
  const options = { manager: true, strategy: 'alternating', env: variablesFor(DECLARED), value: () => undefined };
  const { box, cli, rotate, tokens, manager } = await setUpCommand(options);
  const leftover = tokens.create(DECLARED);
  box.deploy('other', tokens.create(DECLARED).value, { MANAGER_SECRET_ARN: manager.arn, ENKRYPTIFY_TOKEN_NAME: 'ci' });
  for (const _turn of [1, 2]) await rotate();
  const lookalikes = () => tokens.live().filter(({ permission }) => permission === DECLARED.permission);
  expect(lookalikes()).toHaveLength(4);

  const warningIn = ({ all }) => /have the declared name and rights.*?rolled back/.exec(all)?.[0];
  for (const line of ['doctor ci', 'doctor']) {
    const result = await cli(line);
    const warned = lookalikes().filter(({ id }) => warningIn(result).includes(id));
    expect([result.code, warned]).toEqual([0, [leftover]]);
  }
  expect(lookalikes()).toHaveLength(4);

  tokens.revoke(leftover);
  expect(warningIn(await cli('doctor ci'))).toBeUndefined();
});
