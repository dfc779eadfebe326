import { setUpDeclared } from '../support/declared';
import { diesAfter, inject, isWrite, lostReply } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY } from '../support/virtual-time';
import { buildRelease, RELEASES } from './releases';

/** `meddle` runs just after the new token is stored as AWSPENDING. */
const MODES = {
  single: {},
  'single, with a lost reply': { before: 1, loses: 'rotate' },
  'single, with the JWT alone': { standby: false, loses: 'rotate' },
  'single, with two lost replies': { loses: 'rotate', times: 2 },
  'single, with a lost standby token': { loses: 'create' },
  manager: { manager: true, token: { permission: 'read' } },
  'alternating, first': { strategy: 'alternating' },
  'alternating, first, with a lost reply': { strategy: 'alternating', loses: 'create' },
  'alternating, later': { strategy: 'alternating', before: 2 },
  renewal: { token: { expiresIn: '5d' } },
  'an operator stores a token': { meddle: (scene) => scene.save(valueFor(scene.tokens.create({ name: 'theirs' }))) },
  'the new token is wrong': {
    strategy: 'alternating',
    meddle: (scene) => Object.assign(scene.tokens.all.at(-1), { permission: 'read' }),
  },
};

const REISSUE_ID = `reissue-${'0'.repeat(32)}`;
const revokeCurrent = ({ tokens, current }) => tokens.revoke(tokens.byValue(current()));

/** `event` is sent in place of a rotation, and `spoil` runs before either. */
const DECLARED_MODES = {
  'a first token, by the check': { declared: true, event: { action: 'check' } },
  'a first token, by a deploy': { declared: true, event: { RequestType: 'Create' } },
  'a first token, by a rotation': { declared: true },
  'a first token, with a lost reply': { declared: true, event: { action: 'check' }, loses: 'create' },
  'a first token, over a placeholder': { declared: true, event: { action: 'recover' }, value: () => '{"token":""}' },
  'a reissue of a live token': { declared: true, before: 1, id: REISSUE_ID },
  'a reissue of a revoked token': { declared: true, before: 1, id: REISSUE_ID, spoil: revokeCurrent },
  'a reissue, with a lost reply': { declared: true, before: 1, id: REISSUE_ID, loses: 'create' },
  'a reissue, alternating': { declared: true, before: 2, id: REISSUE_ID, strategy: 'alternating' },
  'a reissue, with no declaration': { manager: true, before: 1, id: REISSUE_ID, spoil: revokeCurrent },
  'a change of rights': { declared: true, before: 1, spoil: (scene) => scene.declare({ permission: 'read-write' }) },
};

/** Kills the released function after each write of a rotation in turn, and gives what each death left. */
export async function recordDeaths(version) {
  const released = await buildRelease(version);
  const states = [];
  for (const [mode, options] of Object.entries({ ...MODES, ...(RELEASES[version].declaresTokens && DECLARED_MODES) })) {
    for (const idOnRotate of ['changed', 'kept']) {
      for (let write = 0; ; write++) {
        const state = await dieAt(released, { ...options, switches: { idOnRotate } }, write);
        if (!state) break;
        states.push({ name: `${mode}, id ${idOnRotate}, write ${write + 1}`, version, idOnRotate, ...state });
      }
    }
  }
  return states;
}

async function dieAt(released, { before = 0, loses, times, meddle, declared, event, id, spoil, ...options }, write) {
  const scene = (declared ? setUpDeclared : setUp)(options);
  const { world } = scene;
  world.handler = released;
  for (let i = 0; i < before; i++) await scene.rotate().then(() => world.pass(DAY));
  spoil?.(scene);
  if (loses) inject(world, loses, lostReply, times);
  let writes = 0;
  const death = inject(world, (call) => isWrite(call) && writes++ === write, diesAfter);
  const journalBefore = scene.journal.text();
  scene.events = event ? undefined : world.rotations.start(scene.secret, id);
  await (event ? world.invoke(scene.deployment, event) : scene.step('createSecret'));
  if (!death.hits) meddle?.(scene);
  if (!death.hits && !event) await scene.retry();
  if (!death.hits) await world.pass(DAY / 24).then(() => world.invoke(scene.deployment, { action: 'check' }));
  if (!death.hits) return undefined;

  const secretOf = ({ name, arn, labels, versions, rotation }) => {
    const labelled = [...versions].filter(([id]) => Object.values(labels).includes(id));
    return {
      name,
      arn,
      labels,
      rotation,
      versions: labelled.map(([id, { SecretString, createdAt }]) => ({ id, SecretString, createdAt })),
    };
  };
  return structuredClone({
    now: world.time.now,
    env: scene.deployment.env,
    event,
    // The check does not carry out a reissue of which the journal knows nothing.
    needsRetry: id !== undefined && scene.journal.text() === journalBefore,
    // Since 0.3.0, a new token that a person's save displaced stays live, and is reported.
    displaced: meddle && scene.state()?.strays.find((stray) => stray.name === 'ci' && !stray.oursToRevoke)?.token,
    events: scene.events,
    secrets: [...world.secrets.secrets.values()].map(secretOf),
    tokens: scene.tokens.all,
    jwts: [...world.enkryptify.jwts].slice(-1).map(([jwt, { token, until }]) => ({ jwt, id: token.id, until })),
    othersValues: scene.othersValues,
  });
}
