import { runCommand } from './command';
import { respond } from './leak';

const command =
  (name, ...flags) =>
  (run, { secret }) =>
    runCommand(run, [name, run.secretNamed(secret, run.secrets).name, ...flags]);

const byHand = (what, act) => (run, step) => {
  const secret = run.secretNamed(step.secret);
  run.tell(`${secret.name}: someone ${what}`);
  act(secret, run);
  run.noteChange();
};

/** What people do to one secret on an ordinary day. */
export const EVERYDAY = {
  rotate: command('rotate'),
  reissue: command('rotate', '--reissue'),
  recover: command('recover'),
  retire: command('retire', '--yes'),
  retireAndRevoke: command('retire', '--revoke', '--yes'),
  switchOff: byHand('switches rotation off', ({ stored }, { world }) => world.rotations.cancel(stored)),
  importNew: byHand('imports a new token, and leaves the old one', (secret) => secret.importNew()),
  handOver: byHand("imports another member's token, and leaves the old one", (secret) =>
    secret.importNew({ owner: 'another member' }),
  ),
  changeKey: byHand('changes the KMS key, so that old versions cannot be read', ({ stored }) => stored.changeKey()),
  revokeByHand: byHand('revokes the token', ({ current }, { tokens }) => {
    if (tokens.byValue(current)) tokens.revoke(tokens.byValue(current));
  }),
};

export const ACTS = {
  ...EVERYDAY,
  respond,

  steal(run, { moves }) {
    for (const move of moves) run.thief.act(move);
  },

  outage: (run, outage) => run.beginOutage(outage),

  /** Breaks one call of the secret's next rotation: the first of a name, or the one with a number. */
  fault(run, { secret, at, kind }) {
    let calls = 0;
    const hits = ({ name }) => at === name || at === calls++;
    run.faults.push({ secret: run.secretNamed(secret, run.secrets), kind, hits });
  },
};
