import { describe, expect, test, vi } from 'vitest';
import { FUNCTION_ROLE } from '../../sandbox/sandbox';
import { amendAnswer, exits, setUpCommand } from '../support/command';
import { anyEnkryptify, awsError, diesAfter, inject, isChange, journalPut, status } from '../support/faults';
import { MINUTE } from '../support/virtual-time';

const skip = ({ clock }, ms) => Object.assign(clock, { offsetMs: clock.offsetMs + ms });

describe('status', () => {
  test('shows one secret, by name or ARN', async () => {
    const { cli, secret, rotate, ours } = await setUpCommand();
    await rotate();
    expect(await cli('status ci')).toMatchObject(
      exits(0, /Token +live: ek_live_.*Expires +20.*Rotation +ok, last 20.*Z, next 20.*Z.*\nci is healthy\.\n$/s),
    );
    expect((await cli(`status ${secret.arn} --json`)).json.secrets).toMatchObject([
      { name: 'ci', tokenId: ours()[0].id },
    ]);
  });

  test('shows all in the region, across pages, and exits 1 if one is in trouble', async () => {
    const { box, cli } = await setUpCommand();
    for (let i = 0; i < 12; i++) box.secrets.create(`unrelated-${i}`, 'x');
    box.deploy('dead', 'ek_live_NeverIssuedNeverIssued');
    const { code, json } = await cli('status --json');
    expect([code, json.secrets.map(({ name, token }) => [name, token])]).toEqual([
      1,
      [
        ['ci', 'live'],
        ['dead', 'dead'],
      ],
    ]);
  });

  test("skips other people's secrets, and flags a token that two secrets share", async () => {
    const { box, cli, current } = await setUpCommand();
    box.rotations.schedule(
      box.secrets.create('theirs', 'x'),
      'arn:aws:lambda:us-east-1:123456789012:function:gone',
      MINUTE,
    );
    expect(await cli('status')).toMatchObject(exits(0, /theirs was skipped/));
    box.deploy('copy', current());
    expect(await cli('status')).toMatchObject(exits(1, /It holds the same token as ci.*\nFor +copy /));
  });

  test.each(['status', 'doctor'])('%s names the strategy, function, log group and journal', async (name) => {
    const { cli, journal } = await setUpCommand({ strategy: 'alternating' });
    const rows =
      /Strategy +alternating\nFunction +ci-rotation\nLog group +\/aws\/lambda\/ci-rotation\nJournal +ci\/journal\n/;
    expect(await cli(`${name} ci`)).toMatchObject(exits(0, rows));
    const { json } = await cli(`${name} ci --json`);
    expect(json.secrets?.[0] ?? json).toMatchObject({ functionName: 'ci-rotation', journal: journal.arn });
  });

  test.each([
    ['dead', ({ tokens, ours }) => tokens.revoke(ours()[0])],
    ['invalid', ({ rotate, save }) => rotate().then(() => save('hunter2'))],
  ])('advises recover for a token that is %s', async (state, arrange) => {
    const scene = await setUpCommand();
    await arrange(scene);
    expect(await scene.cli('status ci --region us-east-1')).toMatchObject({
      ...exits(1, `Token +${state}[^]*\nci is NOT healthy.\n`),
      commands: ['enkryptify-rotator recover ci --region us-east-1'],
    });
  });

  test('a journal that cannot be written is unhealthy, and its cure comes first', async () => {
    const { box, cli, journal, tokens, ours } = await setUpCommand();
    box.permissions.deny(FUNCTION_ROLE, 'secretsmanager:PutSecretValue', journal.arn);
    tokens.revoke(ours()[0]);
    expect(await cli('status ci')).toMatchObject(
      exits(1, /Problem +The journal cannot be used.*Problem +The token is dead.*\nNext: Allow secretsmanager:Put/s),
    );
  });

  test('a journal that cannot be read is unhealthy, and leads to the command that restores it', async () => {
    const { box, cli, journal } = await setUpCommand();
    box.secrets.call('DeleteSecret', { SecretId: journal.arn });
    expect([await cli('status ci'), await cli('doctor ci --region us-east-1')]).toMatchObject([
      {
        ...exits(1, /Problem +.*marked for deletion/s),
        commands: [`aws secretsmanager restore-secret --secret-id ${journal.arn}`],
      },
      { code: 1, commands: [`aws secretsmanager restore-secret --secret-id ${journal.arn} --region us-east-1`] },
    ]);
  });

  test('an empty journal that was deleted is unhealthy', async () => {
    const { box, cli, journal } = await setUpCommand();
    box.secrets.call('DeleteSecret', { SecretId: journal.arn, ForceDeleteWithoutRecovery: true });
    expect(await cli('status ci')).toMatchObject(exits(1, /Problem +The journal.* does not exist.*NOT healthy/s));
  });

  test('shows the token and each stray with its name and id', async () => {
    const { cli, tokens, save, first } = await setUpCommand();
    const [unlisted, next] = [tokens.create({ owner: 'gone' }), tokens.create({ owner: 'member' })];
    tokens.byValue(first.value).owner = 'member';
    for (const { value } of [unlisted, next]) save(value);
    const { code, all } = await cli('status ci');
    expect(code).toBe(1);
    expect(all).toContain(`live: ${tokens.prefixOf(next)} (name "ci", id ${next.id})`);
    expect(all).toContain(`${unlisted.value.slice(0, 12)}, ${tokens.prefixOf(first)} (name "ci", id ${first.id}).`);
  });

  test.each([
    ['status nope', /no secret nope in us-east-1/],
    ['status ci/journal', /has no rotation function/],
  ])('%s is explained', async (args, message) => {
    expect(await (await setUpCommand()).cli(args)).toMatchObject(exits(1, message));
  });
});

describe('doctor', () => {
  test('passes a sound deployment, and changes nothing', async () => {
    const { box, cli, rotate, secret, journal } = await setUpCommand();
    await rotate();
    const before = [secret.latest, journal.latest];
    const changes = inject(box, isChange, status(500));
    expect(await cli('doctor ci')).toMatchObject(
      exits(0, /is live[\s\S]*safety net is available[\s\S]*trail sandbox is logging/),
    );
    expect([secret.latest, journal.latest, changes.hits]).toEqual([...before, 0]);
  });

  test('shows the standby token, and what the function did not check', async () => {
    const { cli } = await setUpCommand();
    expect(await cli('doctor ci')).toMatchObject(exits(0, /ok .*standby token/s));
  });

  test("shows each blocker with its next step, and the first one's at the end", async () => {
    const { box, cli, journal, save } = await setUpCommand();
    box.permissions.deny(FUNCTION_ROLE, 'secretsmanager:PutSecretValue', journal.arn);
    save('junk');
    expect(await cli('doctor ci')).toMatchObject(
      exits(1, /FAIL +The journal cannot.*FAIL +.*live token.* recover ci\n.*NOT ready.*\nNext: Allow /s),
    );
  });

  test('shows a blocker that comes with no health', async () => {
    const { box, cli } = await setUpCommand();
    box.permissions.deny(FUNCTION_ROLE, 'secretsmanager:DescribeSecret');
    const { code, json } = await cli('doctor ci --json');
    expect([code, json.health, json.findings[0].level]).toEqual([1, undefined, 'FAIL']);
  });

  test.each([
    ['every secret', undefined, 0],
    ['a secret given by name', 'arn:aws:secretsmanager:us-east-1:123456789012:secret:ci-??????', 0],
    ['another secret', 'arn:aws:secretsmanager:us-east-1:123456789012:secret:c.-*', 1],
  ])('reads an invoke permission for %s', async (_name, SourceArn, code) => {
    const { cli, deployment } = await setUpCommand();
    deployment.policy.grants[0].SourceArn = SourceArn;
    expect(await cli('doctor ci')).toMatchObject(exits(code, code ? /FAIL .*resource policy/ : /ok .*may invoke/));
  });

  test('warns of no safety net and no trail', async () => {
    const { box, cli } = await setUpCommand({ standby: false, switches: { jwtMay: 'nothing' } });
    box.cloudTrail.trail = 'stopped';
    expect(await cli('doctor ci')).toMatchObject(exits(0, /warn +No safety net[\s\S]*warn +No trail is logging/));
  });

  test.each([
    [
      'an empty secret',
      { value: () => undefined },
      () => {},
      /FAIL +The secret is empty.*\n {2}enkryptify-rotator import ci\n/s,
    ],
    [
      'a read-only token',
      { token: { permission: 'read' } },
      () => {},
      /FAIL +The token cannot rotate itself.*Next: .*manager/s,
    ],
    ['a wrong workspace', { env: { ENKRYPTIFY_WORKSPACE: 'other' } }, () => {}, /FAIL .*belongs to \["acme"\]/],
    ['bad configuration', { env: { ROTATION_STRATEGY: 'x' } }, () => {}, /FAIL .*ROTATION_STRATEGY must be/],
    [
      'a secret it cannot write',
      {},
      ({ box }) => inject(box, 'PutSecretValue', awsError('AccessDeniedException')),
      /FAIL .*AccessDeniedException.*Next: .*role/s,
    ],
    [
      'a journal it cannot write',
      {},
      ({ box, rotate }) => rotate().then(() => inject(box, journalPut, awsError('AccessDeniedException'))),
      /FAIL .*journal/,
    ],
    ['rotation switched off', {}, ({ box, secret }) => box.rotations.cancel(secret), /FAIL +Rotation is switched off/],
  ])('names %s', async (_name, options, arrange, message) => {
    const scene = await setUpCommand(options);
    await arrange(scene);
    expect(await scene.cli('doctor ci')).toMatchObject(exits(1, message));
  });
});

describe('rotate', () => {
  test('follows a rotation to its end', async () => {
    const { cli, secret, works, first } = await setUpCommand();
    const { code, json, stderr } = await cli('rotate ci --json');
    expect([code, json.rotationIds, json.token]).toEqual([0, [secret.labels.AWSCURRENT], 'live']);
    expect([stderr.includes('Started rotation'), works(), works(first.value)]).toEqual([true, true, false]);
  });

  test('does not start one that is bound to fail', async () => {
    const { cli, isStuck } = await setUpCommand({ value: () => 'placeholder' });
    expect(await cli('rotate ci')).toMatchObject(exits(1, /No rotation was started.*placeholder/));
    expect(isStuck()).toBe(false);
  });

  test('says why one failed, and recover clears the way for the next', async () => {
    const { box, cli } = await setUpCommand();
    inject(box, 'rotate', status(403));
    expect(await cli('rotate ci')).toMatchObject(exits(1, /failed. The token cannot rotate itself/));
    expect(await cli('rotate ci')).toMatchObject(exits(1, /stuck.*\n {2}enkryptify-rotator recover ci\n/s));
    expect(await cli('recover ci')).toMatchObject(exits(0, /^Done .*\nRecovered ci\.\n/s));
    expect(await cli('rotate ci')).toMatchObject({ code: 0 });
  });

  test("gives the function's own reason for a failure that left nothing in the journal", async () => {
    const { box, cli, secret } = await setUpCommand();
    // The journal becomes unusable after the check before the start.
    inject(box, (call) => secret.labels.AWSPENDING && journalPut(call), awsError('AccessDeniedException'), Infinity);
    expect(await cli('rotate ci')).toMatchObject({
      ...exits(1, /failed\. The journal cannot be used\..* The current token still works\.\nNext: Allow /),
      commands: ['enkryptify-rotator recover ci'],
    });
  });

  test('says so when Secrets Manager may not invoke the function', async () => {
    const { cli, deployment } = await setUpCommand();
    deployment.policy.grants = [];
    expect(await cli('rotate ci')).toMatchObject({
      ...exits(1, /No rotation was started.*cannot invoke/),
      commands: ['enkryptify-rotator doctor ci'],
    });
  });

  test("does not take an earlier rotation's failure for its own", async () => {
    const scene = await setUpCommand();
    const asked = new Promise((resolve) => {
      amendAnswer(scene, 'status', (health) => {
        resolve();
        return { ...health, failure: { rotationId: 'earlier', problem: 'Old news.', nextStep: 'None.' } };
      });
    });
    inject(scene.box, 'rotate', (_call, effect) => asked.then(effect));
    expect(await scene.cli('rotate ci')).toMatchObject(exits(0, /Rotated ci/));
  });

  test('asks doctor for the reason when the function could not record it', async () => {
    const { box, cli, secret, fn, rotate } = await setUpCommand();
    await rotate();
    const started = (call) => secret.labels.AWSPENDING && journalPut(call);
    inject(box, started, awsError('AccessDeniedException'), Infinity);
    // The next invocation reaches another instance of the function, which has no memory of the failure.
    const { invoke } = fn;
    fn.invoke = (event) => invoke(event).then((outcome) => (outcome.error && fn.forget()) || outcome);
    expect(await cli('rotate ci')).toMatchObject(
      exits(1, /failed\. The journal cannot be used\..* The current token still works\.\nNext: Allow /),
    );
  });

  test.each(['secretsmanager:DescribeSecret', 'secretsmanager:ListSecretVersionIds'])(
    '--leaked says that the leak may be open when %s is denied',
    async (action) => {
      const { box, cli } = await setUpCommand();
      box.permissions.deny('operator', action);
      expect(await cli('rotate ci --leaked')).toMatchObject(exits(1, `(?=[^]*${action})[^]*LEAK MAY STILL BE OPEN`));
    },
  );

  test('stops following at its time-out', async () => {
    const { box, cli } = await setUpCommand();
    inject(box, 'rotate', () => new Promise(() => {}));
    expect(await cli('rotate ci --timeout 1')).toMatchObject(exits(1, /has not ended after 1 s/));
  });

  test.each([
    ['single', 'kept'],
    ['alternating', 'kept'],
    ['alternating', 'changed'],
  ])(
    '--leaked kills every value so far under %s, id %s, and one that was replaced by hand',
    async (strategy, idOnRotate) => {
      const scene = await setUpCommand({ strategy, switches: { idOnRotate } });
      await scene.rotate();
      scene.save(scene.tokens.create().value);
      const exposed = scene.ours().map(({ value }) => value);
      expect(await scene.cli('rotate ci --leaked')).toMatchObject(
        exits(0, /held before is dead[\s\S]*JWTs.*15 minutes/),
      );
      expect([exposed.filter((value) => scene.works(value)), scene.works(), scene.touched()]).toEqual([[], true, []]);
    },
  );

  test('--leaked says what still works when it cannot rotate', async () => {
    const { box, cli, tokens, first } = await setUpCommand();
    inject(box, 'rotate', status(403));
    const { code, all } = await cli('rotate ci --leaked');
    const token = `${tokens.prefixOf(first)} (name "ci", id ${first.id})`;
    expect([code, all]).toEqual([1, expect.stringContaining(`STILL OPEN: these values work: ${token}.`)]);
  });

  test('--leaked says that no earlier value works only when another token is accepted', async () => {
    const { box, cli, tokens, ours } = await setUpCommand({ manager: true });
    tokens.revoke(ours()[0]);
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(1, /No earlier value works/));
    box.permissions.deny('operator', 'secretsmanager:GetSecretValue', box.secrets.find('manager').arn);
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(1, /LEAK MAY STILL BE OPEN/));
  });

  test('--leaked does not revoke the new token by an id that a lagging list gives for the old value', async () => {
    const switches = { idOnRotate: 'kept', listLagMs: 2000, validationCacheMs: 5000 };
    const { box, cli, works, first } = await setUpCommand({ switches });
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(0, /held before is dead/));
    box.clock.offsetMs += MINUTE;
    expect([works(), works(first.value)]).toEqual([true, false]);
  });

  test('--leaked does not call the leak closed while a standby token is left live', async () => {
    const { box, cli, standbys } = await setUpCommand();
    inject(box, 'revoke', status(403), Infinity);
    const result = await cli('rotate ci --leaked');
    expect(result).toMatchObject(exits(1, `Stray tokens.*${standbys()[0].id}[^]*LEAK MAY STILL BE OPEN`));
  });

  test('one stale read does not make a rotation look abandoned', async () => {
    const { box, cli } = await setUpCommand();
    const before = { status: 200, body: JSON.stringify(box.secrets.call('DescribeSecret', { SecretId: 'ci' })) };
    let polls = 0;
    const isPoll = ({ name, userAgent }) => name === 'DescribeSecret' && userAgent.endsWith('enkryptify-rotator');
    const stale = inject(
      box,
      (call) => box.deployments[0].secret.labels.AWSPENDING && isPoll(call) && ++polls === 4,
      () => before,
    );
    inject(box, 'rotate', (_call, effect) => vi.waitUntil(() => stale.hits > 0, 60_000).then(effect));
    expect([await cli('rotate ci'), stale.hits]).toMatchObject([{ code: 0 }, 1]);
  });

  test('--leaked fails when an old value cannot be revoked', async () => {
    const { box, cli, save, tokens, first } = await setUpCommand();
    save(tokens.create().value);
    inject(box, 'revoke', status(403), Infinity);
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(1, `these values work[^]*${first.id}`));
  });
});

describe('recover', () => {
  test('waits out a lease, and gets back a token whose reply was lost', async () => {
    const { box, cli, rotate, works, fn } = await setUpCommand();
    inject(box, 'rotate', diesAfter);
    await rotate();
    // The lease runs out once the command has met it.
    const { invoke } = fn;
    fn.invoke = (event) => invoke(event).finally(() => skip(box, 3 * MINUTE));
    expect(await cli('recover ci')).toMatchObject(exits(0, /Recovered ci[\s\S]*Waiting/));
    expect(works()).toBe(true);
  });

  test('keeps a pending token that may be the only live one', async () => {
    const { box, cli, secret, fn } = await setUpCommand();
    await fn.invoke(box.rotations.start(secret)[0]);
    box.clock.offsetMs += 3 * MINUTE;
    inject(box, anyEnkryptify, status(401), Infinity);
    expect(await cli('recover ci')).toMatchObject({ code: 1 });
    expect(box.enkryptify.tokens.byValue(JSON.parse(secret.text('AWSPENDING')).token)).toBeDefined();
  });

  test("never advises itself, and passes on the function's own next step", async () => {
    const scene = await setUpCommand();
    scene.tokens.revoke(scene.ours()[0]);
    expect(await scene.cli('recover ci')).toMatchObject({ code: 1, commands: ['enkryptify-rotator import ci'] });
    amendAnswer(scene, 'recover', ({ nextStep, ...older }) => older);
    expect(await scene.cli('recover ci')).toMatchObject({ code: 1, commands: ['enkryptify-rotator doctor ci'] });
  });

  test('says when there is nothing to do', async () => {
    expect(await (await setUpCommand()).cli('recover ci')).toMatchObject(exits(0, /nothing to recover/));
  });
});

describe('a secret that is scheduled for deletion', () => {
  test('every command says how to restore it, and works once it is restored', async () => {
    const { box, cli, secret, first } = await setUpCommand();
    box.secrets.call('DeleteSecret', { SecretId: 'ci' });
    const restore = `aws secretsmanager restore-secret --secret-id ${secret.arn}`;
    const lines = [
      'status ci',
      'doctor ci',
      'rotate ci',
      'rotate ci --leaked',
      'recover ci',
      'import ci',
      'exec ci -- x',
    ];
    for (const line of lines) {
      const { code, all, commands } = await cli(line, first.value);
      expect([line, code, all, commands[0]]).toEqual([
        line,
        1,
        expect.stringMatching(/scheduled for deletion/),
        restore,
      ]);
    }
    box.secrets.call('RestoreSecret', { SecretId: secret.arn });
    expect(await cli('doctor ci')).toMatchObject({ code: 0 });
  });

  test('the status of the whole region shows it too', async () => {
    const { box, cli, secret } = await setUpCommand();
    box.secrets.call('DeleteSecret', { SecretId: 'ci' });
    expect(await cli('status')).toMatchObject(exits(1, `restore-secret --secret-id ${secret.arn}`));
  });
});
