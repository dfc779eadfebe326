import { tokenOf } from '../../support/scene';

const NARROW = { all: false, teams: [], projects: [], environments: [] };
const environment = (n) => ({ ...NARROW, environments: [`00000000-0000-4000-8000-00000000000${n}`] });

/** What each team may want its token to be. The two teams share a name, and never the rights. */
export const RIGHTS = {
  production: [
    { name: 'ci', permission: 'read-write', scope: { ...NARROW, all: true } },
    { name: 'ci', permission: 'read-write', scope: environment(1) },
    { name: 'ci', permission: 'read', scope: environment(2) },
  ],
  staging: [
    { name: 'ci', permission: 'read-write', scope: environment(2) },
    { name: 'ci', permission: 'read', scope: environment(1) },
    { name: 'ci', permission: 'read', scope: { ...NARROW, all: true } },
  ],
  manager: [{ name: 'manager', permission: 'read-write', scope: { ...NARROW, all: true } }],
};

export const rightsOf = ({ name, permission, scope }) =>
  JSON.stringify([name, permission, scope.all, scope.teams, scope.projects, scope.environments]);

/** One deployment, and what an onlooker knows of it. Nothing here is read from the function's journal. */
export class Team {
  /** The values that are this team's: its function made them, or people meant them for it. */
  own = new Set();
  /** The values that its function made. */
  made = new Set();
  /** The values that people put into its secret, under any label. */
  offered = new Set();
  /** The values that have been AWSCURRENT, and when the checks first came to rest after that. */
  held = new Map();
  /** The rights that the secret may by now be taken to have. One, unless a change of rights is under way. */
  identities = new Set();
  /** The values that its rotations replaced, since it last got a new journal. */
  killed = new Set();
  /** The values that its function made under an earlier journal. */
  inherited = new Set();
  /** Live values that a documented limit keeps out of its reports, each with that limit. */
  outOfSight = new Map();
  /** The values that its function had made and not yet stored when a person saved another live token. */
  overruled = new Set();

  /** The last value that a person made AWSCURRENT. */
  storedByHand = undefined;
  /** When its last rotation began. */
  startedAt = undefined;
  /** Its function has brought in a new token since it last got a new journal. */
  wasRotated = false;
  /** The last new token, and the one that it replaced. */
  leftInUse = [];
  /** When a person stored a live token while a rotation was open, if no new token has come in since. */
  overruledAt = undefined;
  /** No rotation has been open since the checks last came to rest. */
  isAtRest = true;
  /** Why the secret may be without a token through no fault of its function's, if it may. */
  harmed = false;
  /** A person stored something that does not work, and that the check does not promise to mend. */
  overwritten = false;
  /** The token in use, if a person revoked it while no rotation was open, and nobody has asked for another. */
  revoked = false;

  constructor(world, name, { strategy, renewal, manager, declared }) {
    this.deployment = world.deploy(name, undefined, {
      ROTATION_STRATEGY: strategy,
      TOKEN_RENEWAL: String(renewal),
      ...(manager && { MANAGER_SECRET_ARN: manager.secret.arn }),
      ...((manager || declared) && { ENKRYPTIFY_TOKEN_NAME: RIGHTS[name][0].name }),
    });
    const { secret, journal, env } = this.deployment;
    Object.assign(this, { name, secret, journal, env, manager, declared, tokens: world.enkryptify.tokens });
    this.want(RIGHTS[name][0]);
  }

  /** Under a declaration, this is a deploy. */
  want(rights) {
    this.rights = rights;
    this.identities.add(rightsOf(rights));
    if (!this.declared) return;
    this.env.ENKRYPTIFY_TOKEN_PERMISSION = rights.permission;
    this.env.ENKRYPTIFY_TOKEN_SCOPE = JSON.stringify(rights.scope);
  }

  get current() {
    return tokenOf(this.secret.text());
  }

  /** The token in AWSCURRENT, if it is live. */
  get token() {
    return this.tokens.byValue(this.current);
  }

  /** Of the team's own values, the last to have become AWSCURRENT for the first time. */
  get newestOwn() {
    return [...this.held.keys()].findLast((value) => this.own.has(value));
  }

  get isBlocked() {
    const { AWSPENDING, AWSCURRENT } = this.secret.labels;
    return AWSPENDING !== undefined && AWSPENDING !== AWSCURRENT;
  }

  get canReissue() {
    return Boolean(this.manager && this.declared);
  }

  /** The tokens in the secret's versions: AWSPREVIOUS, and then the rest from the newest. */
  versionsHeld() {
    const texts = [...this.secret.versions.values()].map(({ SecretString }) => SecretString).reverse();
    return [this.secret.text('AWSPREVIOUS'), ...texts].flatMap((text) => tokenOf(text) ?? []);
  }

  readable() {
    const versions = [...this.secret.versions.values()].filter(({ unreadable }) => !unreadable);
    return versions.map(({ SecretString }) => tokenOf(SecretString));
  }

  noteHeld() {
    if (this.current && !this.held.has(this.current)) this.held.set(this.current, undefined);
  }

  /** A token that people put into the secret cannot be told from the team's own if it has the same name and rights. */
  owns(value) {
    const { token } = this.tokens.values.get(value);
    return (
      this.own.has(value) || (this.offered.has(value) && this.accepts(token) && this.identities.has(rightsOf(token)))
    );
  }

  /** Whether the deployment's settings leave it to people to make this token the secret's. */
  accepts(token) {
    const { ENKRYPTIFY_TOKEN_NAME: name = token.name } = this.env;
    return token.type !== 'cli' && token.name === name && (!this.declared || this.identities.has(rightsOf(token)));
  }
}
