import { CfnParameter } from 'aws-cdk-lib';
import { describe, expect, test } from 'vitest';
import { constructWith, evaluate, resourcesOf, stackWith, templateOf, warningsOf } from '../support/template';

const [A, B] = ['a', 'b'].map((digit) => `${digit.repeat(8)}-1111-4111-8111-111111111111`);
const DECLARED = { tokenName: 'web', tokenPermission: 'read' };
const NONE = { all: false, teams: [], projects: [], environments: [] };

const rightsIn = (stack, values) =>
  resourcesOf(stack, 'AWS::Lambda::Function', values).map(({ Environment: { Variables } }) => [
    Variables.ENKRYPTIFY_TOKEN_PERMISSION,
    Variables.ENKRYPTIFY_TOKEN_SCOPE && JSON.parse(Variables.ENKRYPTIFY_TOKEN_SCOPE),
  ]);

test.each([
  ['all', { all: true }],
  [{ ...NONE, all: true }, { all: true }],
  [{ ...NONE, teams: [A] }, { teams: [A] }],
  [
    { environments: [B, A.toUpperCase(), A], projects: [B], teams: undefined },
    { projects: [B], environments: [A, B] },
  ],
])("the scope %j reaches the function as Enkryptify's JSON", (tokenScope, expected) => {
  expect(rightsIn(constructWith({ ...DECLARED, tokenScope }).stack)).toEqual([['read', { ...NONE, ...expected }]]);
});

test('the permission, an id and a list of ids may be unknown until deployment', () => {
  const { stack } = constructWith((scope) => ({
    tokenName: 'web',
    tokenPermission: new CfnParameter(scope, 'Permission').valueAsString,
    tokenScope: {
      teams: [new CfnParameter(scope, 'Team').valueAsString, A],
      projects: new CfnParameter(scope, 'Projects', { type: 'CommaDelimitedList' }).valueAsList,
    },
  }));
  expect(rightsIn(stack, { Permission: 'read-write', Team: B, Projects: [B, A] })).toEqual([
    ['read-write', { ...NONE, teams: [A, B], projects: [B, A] }],
  ]);
});

test.each([
  [{ tokenScope: undefined }, /tokenScope is required with tokenPermission/],
  [{ tokenPermission: undefined }, /tokenPermission is required with tokenScope/],
  [{ tokenName: undefined }, /tokenName is required with tokenPermission and tokenScope/],
  [{ tokenName: 'web\n' }, /tokenName must not hold a control character/],
  [{ tokenPermission: 'write' }, /tokenPermission must be read or read-write; got "write"/],
  [{ tokenScope: {} }, /tokenScope must have at least one id/],
  [{ tokenScope: NONE }, /tokenScope must have at least one id/],
  [{ tokenScope: { environments: ['production'] } }, /tokenScope.environments must hold ids .*got "production"/],
  [{ tokenScope: { teams: [A, undefined] } }, /tokenScope.teams must hold ids/],
  [{ tokenScope: { teams: ['ek_live_PastedInTheWrongPlace123'] } }, /got "ek_live_Past…"/],
  [{ tokenScope: { teams: [A], environment: [B] } }, /only the keys teams, projects, environments; got "environment"/],
  [{ tokenScope: { teams: A } }, /tokenScope.teams must be a list/],
  [{ tokenScope: { all: true, teams: [A] } }, /cannot have both all and ids/],
  [{ tokenScope: { all: 'false' } }, /tokenScope.all must be true or false/],
  ...['', 'production', [A], null].map((tokenScope) => [{ tokenScope }, /tokenScope must be "all", or lists of ids/]),
])('%j is refused', (props, message) => {
  expect(() => constructWith({ ...DECLARED, tokenScope: 'all', ...props })).toThrow(message);
});

test('a whole scope that is unknown until deployment is refused', () => {
  const props = (scope) => ({ ...DECLARED, tokenScope: new CfnParameter(scope, 'Scope').valueAsString });
  expect(() => constructWith(props)).toThrow(/tokenScope must be known at synthesis/);
});

describe('in the settings', () => {
  const stack = (settings) => stackWith({ workspace: 'acme', dashboard: false, ...settings });

  test.each([
    [' all ', { all: true }],
    [`{"teams": ["${A}"]}`, { teams: [A] }],
  ])('-c tokenScope=%s is read', (tokenScope, expected) => {
    expect(rightsIn(stack({ ...DECLARED, tokenScope }))).toEqual([['read', { ...NONE, ...expected }]]);
  });

  test('JSON whose quotes a shell has taken is refused, with the right form', () => {
    expect(() => stack({ ...DECLARED, tokenScope: `{teams:[${A}]}` })).toThrow(/such as \{"environments": \[/);
  });

  test("an entry's scope replaces the default whole, and a manager inherits no rights", () => {
    const managed = { managerId: 'Manager', tokenName: 'web' };
    const tokens = [
      { id: 'Manager' },
      { id: 'Web', ...managed },
      { id: 'Ci', ...managed, tokenScope: { environments: [B] } },
      { id: 'Job', ...managed, tokenPermission: 'read-write' },
    ];
    expect(rightsIn(stack({ tokenPermission: 'read', tokenScope: { teams: [A] }, tokens }))).toEqual([
      [undefined, undefined],
      ['read', { ...NONE, teams: [A] }],
      ['read', { ...NONE, environments: [B] }],
      ['read-write', { ...NONE, teams: [A] }],
    ]);
  });

  test('an error names the entry', () => {
    const tokens = [{ id: 'Web', ...DECLARED, tokenScope: { projects: ['shop'] } }];
    expect(() => stack({ tokens })).toThrow(/^EnkryptifyRotator\/Web: tokenScope.projects must hold ids/);
  });

  test.each([
    [{}, /^enkryptify-rotator import \S+$/],
    [{ managerSecret: 'manager' }, /^enkryptify-rotator recover \S+ # optional: .* gets its token by itself/],
    [{ managerSecret: 'manager', secret: 'web' }, /^enkryptify-rotator doctor \S+ # .* gets its token by itself/],
  ])('NextCommand of a declared token with %j', (settings, command) => {
    const { Outputs } = evaluate(templateOf(stack({ ...DECLARED, tokenScope: 'all', ...settings })));
    expect(Outputs.TokenNextCommand.Value).toMatch(command);
  });

  test.each([false, true])('only with a manager does an alarm advise a reissue (sharedAlarms: %s)', (sharedAlarms) => {
    const advising = (settings) =>
      resourcesOf(stack({ sharedAlarms, tokens: [{ id: 'A', ...settings }, { id: 'B' }] }), 'AWS::CloudWatch::Alarm')
        .filter(({ AlarmDescription }) => /`enkryptify-rotator rotate \S+ --reissue`/.test(AlarmDescription))
        .map(({ MetricName, AlarmDescription }) => [MetricName, AlarmDescription.length <= 1024]);
    expect(advising({})).toEqual([]);
    expect(advising({ managerSecret: 'manager', tokenName: 'web' })).toEqual([['TokenDead', true]]);
  });
});

test('two secrets that declare the same name and rights are warned of', () => {
  const tokens = [{ id: 'A' }, { id: 'Same' }, { id: 'B', tokenName: 'b' }, { id: 'C', tokenScope: { teams: [A] } }];
  const stack = stackWith({ workspace: 'acme', ...DECLARED, tokenScope: 'all', tokens });
  expect(warningsOf(stack, 'sameDeclaration')).toHaveLength(1);
});
