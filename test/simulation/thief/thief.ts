import { standbyName } from '../../../lambda/enkryptify/tokens';

/** A thief who has copied tokens, and calls the stand-in for Enkryptify with them, from an address of their own. */
export class Thief {
  /** The secrets that were read. */
  robbed = new Set();
  /** Every token and JWT in the thief's hands, oldest first. */
  credentials = [];
  /** The values that Enkryptify issued to the thief, each with when, the `bearer` used, and the value that it `replaced`. */
  issued = [];

  constructor(run) {
    Object.assign(this, { run, enkryptify: run.world.enkryptify });
  }

  /** `mayCopy` leaves out values that the thief can no longer get at. */
  act({ move, secret: name, pick }, mayCopy = () => true) {
    const secret = this.run.secretNamed(name);
    if (move === 'copy') this.copy(secret, mayCopy);
    else if (move === 'exchange') this.exchange();
    else if (move === 'create') this.create(secret, pick);
    else this.change(move, secret, pick);
    this.run.noteChange();
  }

  /** Whoever can read one version can read them all. */
  copy(secret, mayCopy) {
    const values = secret.values.filter(mayCopy);
    if (values.length === 0) return;
    this.robbed.add(secret);
    this.credentials.push(...values.filter((value) => this.run.tokens.byValue(value)));
    this.run.tell(`the thief copies ${secret.name}`);
  }

  exchange() {
    const jwt = this.call('POST', '/v1/auth/exchange')?.body.accessToken;
    if (!jwt) return;
    this.credentials.push(jwt);
    this.run.tell('the thief gets a JWT');
  }

  /** A token with a name of its own, or one that looks like the secret's token or like its standby token. */
  create({ rights, stored }, pick) {
    const { permission = 'read-write', scope = { all: true, teams: [], projects: [], environments: [] } } = rights;
    const name = ['backup', 'deploy', rights.name, standbyName({ secretArn: stored.arn }, {})][pick % 4];
    this.keep('creates', this.call('POST', this.path(''), { name, permission, scope, expiresIn: '6m' }));
  }

  /** Rotates or revokes a live value of the secret's, or now and then a token that the thief has made. */
  change(move, secret, pick) {
    const { tokens } = this.run;
    const own = this.issued.map(({ value }) => value).filter((value) => tokens.byValue(value));
    const values = pick % 5 === 4 && own.length > 0 ? own : secret.values.filter((value) => tokens.byValue(value));
    const replaced = values.at(-1 - (pick % values.length));
    if (!replaced) return;
    this.lastStruckAt = this.run.time.now;
    const path = this.path(tokens.byValue(replaced).id);
    if (move === 'rotate') this.keep(`rotates ${show(replaced)} into`, this.call('POST', `${path}/rotate`), replaced);
    else if (this.call('DELETE', path)) this.run.tell(`the thief revokes ${show(replaced)}`);
  }

  keep(verb, answer, replaced) {
    if (!answer) return;
    const { body, ...how } = answer;
    this.credentials.push(body.token);
    this.issued.push({ value: body.token, at: this.run.time.now, replaced, ...how });
    this.run.tally.count('tokens that the thief created or rotated');
    this.run.tell(`the thief ${verb} ${show(body.token)}, named "${body.name}", with ${show(how.bearer)}`);
  }

  path(rest) {
    return `/v1/workspace/${this.enkryptify.workspace.slug}/tokens/${rest}`;
  }

  /** Tries each credential until one is accepted. */
  call(method, path, body) {
    for (const bearer of this.credentials) {
      const bearerWorked = this.run.tokens.byValue(bearer) !== undefined;
      const headers = { authorization: `Bearer ${bearer}` };
      const reply = this.enkryptify.route({ method, path, headers, body: body && JSON.stringify(body) });
      if (reply.status < 300) return { body: JSON.parse(reply.body), bearer, bearerWorked };
    }
    return undefined;
  }
}

export const show = (value) => value.slice(0, 16);
