/** Every command that calls AWS, with a failure at each of its calls in turn. The advice must follow the cause. */
import { expect, test } from 'vitest';
import { program } from '../../cli/command-line';
import { Terminal } from '../../cli/terminal/terminal';
import { AwsError } from '../../sandbox/wire';
import { inProcess, setUpCommand } from '../support/command';
import { variablesFor } from '../support/declared';

const WITHOUT_AWS = ['demo', 'sandbox', 'live-check'];

/** `ci` is the manager of `web`. SPARE is the id of a token that no secret holds, and `empty` awaits its first. */
const LINES = [
  'status web',
  'status',
  'doctor web',
  'doctor',
  'import ci --yes',
  'import empty',
  'rotate web',
  'rotate web --reissue',
  'rotate web --leaked',
  'rotate --all --yes',
  'rotate --all --leaked --yes',
  'recover web',
  'recover --all',
  'retire web --revoke --yes',
  'revoke ci SPARE --yes',
  'tokens web',
  'tokens ci --check --allow SPARE',
  'audit web',
  'report web',
  'report',
  `exec web -- ${process.execPath} -e 0`,
];

/** These may succeed with a warning about what they could not see. The others answer for all that they cover, and so must exit 1. */
const MAY_WARN = /^(doctor|import|retire|revoke|audit|rotate web|recover web|tokens)/;

/** `hits` picks the calls that fail, given the first one that does. */
const FAILURES = {
  'expired credentials': { name: 'ExpiredTokenException', cure: /sign in again/i, hits: () => true },
  'a throttle': { name: 'ThrottlingException', cure: /wait a moment/i, hits: (call, first) => call === first },
};

const FOR_ANOTHER_CAUSE =
  /Allow secretsmanager|role that may|You need \w+:|\bimport\b|--reissue|\brevoke\b|NOT (healthy|ready)/g;

/** Runs the line in a new sandbox. `failureAt` is asked about each of the operator's calls, and may give an error. */
async function run(line, failureAt) {
  const stops = [];
  const { box, tokens, secret, first } = await setUpCommand({ onFinished: (stop) => stops.push(stop) });
  const [spare, ...others] = tokens.live().filter(({ id }) => id !== first.id);
  for (const other of others) tokens.revoke(other);
  const web = tokens.create({ name: 'web' });
  box.deploy('web', web.value, { MANAGER_SECRET_ARN: secret.arn, ...variablesFor(web) });
  if (line.includes('empty')) box.deploy('empty', undefined);
  const input = line.startsWith('import') ? tokens.create().value : '';

  const calls = [];
  box.permissions.denial = ({ caller, name, resource, input: { action = '', VersionStage = '' } }) => {
    if (caller !== 'operator') return undefined;
    // A secret's ARN ends in random characters.
    calls.push([name, resource.replace(/^.*:secret:(.*)-\w{6}$/, '$1'), action, VersionStage].join(' ').trim());
    return failureAt(calls);
  };
  // The SDK's own retries wait in real time.
  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl, AWS_MAX_ATTEMPTS: '1' };
  const result = await inProcess(line.replace('SPARE', spare.id).split(' '), { env, input });
  for (const stop of stops) stop();
  const isRandom = (word) => tokens.all.some(({ value }) => value.startsWith(`ek_live_${word}`) && word.length > 3);
  const words = result.stdout.split(/\s+/).filter((word) => /^[a-z]+$/i.test(word) && !isRandom(word));
  return { ...result, calls, outcome: `${result.code} ${words.sort().join(' ')}` };
}

const countOf = (calls, call) => calls.filter((each) => each === call).length;

test('no command is left out', () => {
  const names = program(new Terminal(false), process, undefined, () => {}, {}).commands.map((each) => each.name());
  expect(new Set([...LINES.map((line) => line.split(' ')[0]), ...WITHOUT_AWS])).toEqual(new Set(names));
});

test.each(LINES)('%s', async (line) => {
  const clean = await run(line, () => undefined);
  expect(clean.code, clean.all).toBe(0);
  const expected = [line, clean.all].join(' ').match(FOR_ANOTHER_CAUSE) ?? [];
  // Calls overlap, and polls repeat, so a call is known by what it asks and by how often that was asked before.
  const places = [...new Set(clean.calls)].flatMap((call) =>
    [1, 2].slice(0, countOf(clean.calls, call)).map((time) => [call, time]),
  );
  const wrong = [];
  for (const [failure, { name, cure, hits }] of Object.entries(FAILURES)) {
    for (const [call, time] of places) {
      const { all, code, outcome } = await run(line, (calls) =>
        countOf(calls, call) >= time && hits(calls.at(-1), call) ? new AwsError(name, 'Injected.') : undefined,
      );
      // A command may do without a call, if its result is the same.
      if (outcome === clean.outcome) continue;
      const text = all.replace(/\s+/g, ' ');
      const misleads = (text.match(FOR_ANOTHER_CAUSE) ?? []).some((phrase) => !expected.includes(phrase));
      if (misleads || !cure.test(text) || (code === 0 && !MAY_WARN.test(line)))
        wrong.push(`With ${failure} at ${call} (${time}):\n${all}`);
    }
  }
  expect(wrong.join('\n\n')).toBe('');
});
