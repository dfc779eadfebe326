/** What the rotator assumes about Enkryptify, and the experiment that tests each. docs/assumptions.md has the same rows. */

import { randomUUID } from 'node:crypto';
import { hasPrefix, isLive, isScope, type ListedToken, MINUTE, SECOND, sameIdentity } from '../../lambda/for-command';
import { ENDINGS, outlivesCreator, STILL_SAFE, Unclear, unlessRefused } from './outlives-creator';
import type { Rights, Throwaway, Throwaways } from './throwaways';

export interface Assumption {
  /** For programs that read `--json`. */
  readonly id: string;
  readonly text: string;
  readonly couldCostToken?: boolean;
  /** What follows if it is false, and what to do about that. */
  readonly ifFalse: string;
  /** Throws `Unclear`, or the error of a call, if it cannot tell. */
  holds(tokens: Throwaways): Promise<boolean>;
}

const READ_ONLY = { permission: 'read' };
const NO_SCOPE = { all: false, teams: [], projects: [], environments: [] };

const NEEDS_MANAGER = 'Give each such token a manager with full rights.';
const LOOK_FOR_STRAYS = 'After a lost reply, look in Enkryptify for a second live token of that name, and revoke it.';
const PREFER_ALTERNATING = 'A lost reply may not be recovered. Use `alternating`, which keeps consumers working.';

export const ASSUMPTIONS: readonly Assumption[] = [
  ...ENDINGS.map((ending) => ({
    id: `outlives-${ending}-creator`,
    text: `A token works after its creator is ${ending}`,
    couldCostToken: true,
    ifFalse: STILL_SAFE,
    holds: (tokens: Throwaways) => outlivesCreator(tokens, ending),
  })),
  {
    id: 'creates-its-like',
    text: 'A token may create one with its own rights',
    ifFalse: 'Renewal, `alternating` and a three-day recovery need a manager. Give each token one.',
    holds: async (tokens) => may(tokens.create((await tokens.create()).token)),
  },
  {
    id: 'rotates-itself',
    text: 'A token may rotate itself',
    ifFalse: 'Give each token a manager.',
    async holds(tokens) {
      const token = await tokens.create();
      return may(tokens.rotate(token, token.token));
    },
  },
  {
    id: 'read-only-manages',
    text: 'A read-only token may rotate and create tokens',
    ifFalse: NEEDS_MANAGER,
    holds: (tokens) => mayManageItself(tokens, READ_ONLY),
  },
  {
    id: 'read-only-spares-creator',
    text: 'A read-only token may not rotate its creator',
    ifFalse: "Whoever holds a managed token can obtain the manager's. Give the manager no more rights than you must.",
    async holds(tokens) {
      const creator = await tokens.create();
      return !(await may(tokens.rotate(creator, (await tokens.create(creator.token, READ_ONLY)).token)));
    },
  },
  {
    id: 'narrow-manages',
    text: 'A narrowly scoped token may rotate and create tokens',
    ifFalse: NEEDS_MANAGER,
    holds: (tokens) => mayManageItself(tokens, { scope: narrowScope(tokens) }),
  },
  {
    id: 'forbidden-before-unknown',
    text: 'A token that may not rotate gets 403 even for an unknown id',
    ifFalse: '`doctor` cannot tell that a token may not rotate. Run `rotate` once after each `import`.',
    async holds(tokens) {
      const token = await tokens.create(tokens.given, READ_ONLY);
      if (await may(tokens.rotate(token, token.token))) throw new Unclear('Even a read-only token may rotate.');
      const answer = tokens.api.rotate(token.token, randomUUID());
      return (await unlessRefused(may(answer, 403), 400, 404)) === false;
    },
  },
  {
    id: 'creates-narrower',
    text: 'A manager may create a narrower token',
    ifFalse: 'A declared token cannot be created. Create each token in the dashboard, and import it.',
    holds: (tokens) => may(tokens.create(tokens.given, READ_ONLY), 403),
  },
  {
    id: 'rights-as-asked',
    text: 'A created token has the rights that were asked for',
    ifFalse: 'A declared token would be revoked at once. Create each token in the dashboard, and import it.',
    async holds(tokens) {
      const rights = { ...READ_ONLY, scope: narrowScope(tokens) };
      const token = await tokens.create(tokens.given, rights);
      return sameIdentity(await rowOf(tokens, token), { ...rights, name: token.name });
    },
  },
  {
    id: 'shared-names',
    text: 'Two tokens may share a name',
    ifFalse: 'Renewal and `alternating` cannot work. Use `single`, with renewal switched off.',
    async holds(tokens) {
      const { name } = await tokens.create();
      if (await may(tokens.create(tokens.given, { name }), 400, 409, 422)) return true;
      await tokens.create(); // if this is refused too, the name was not the cause
      return false;
    },
  },
  {
    id: 'prefix-starts-token',
    text: "The list's prefix is the start of the token",
    ifFalse: '`import` cannot find a token in the list, so the rotator cannot be used. Please report this.',
    async holds(tokens) {
      const token = await tokens.create();
      return hasPrefix(token.token, await rowOf(tokens, token));
    },
  },
  {
    id: 'rotates-its-creator',
    text: 'A created token may rotate its creator',
    ifFalse: 'The standby token cannot recover a lost reply. Give each token a manager.',
    async holds(tokens) {
      const creator = await tokens.create();
      return may(tokens.rotate(creator, (await tokens.create(creator.token)).token));
    },
  },
  {
    id: 'jwt-manages',
    text: 'A JWT may list and rotate tokens',
    ifFalse: 'With no other safety net, a lost reply loses the token. Keep the standby token on, or use a manager.',
    async holds(tokens) {
      const token = await tokens.create();
      const jwt = await tokens.patiently(() => tokens.api.exchange(token.token));
      // A JWT is needed only after its token has died.
      const next = await tokens.rotate(token);
      const recover = (): Promise<unknown> => tokens.api.list(jwt).then(() => tokens.rotate(next, jwt));
      if (await may(tokens.patiently(recover), 401, 403, 404)) return true;
      await tokens.list(); // an outage would refuse this too
      return false;
    },
  },
  {
    id: 'same-owner',
    text: "A created token belongs to its creator's owner",
    ifFalse: LOOK_FOR_STRAYS,
    async holds(tokens) {
      const { isOwner } = await rowOf(tokens, await tokens.create());
      if (isOwner === undefined) throw new Unclear('The list does not say who owns a token.');
      return isOwner;
    },
  },
  {
    id: 'list-is-prompt',
    text: 'The list shows a change within a minute',
    ifFalse: PREFER_ALTERNATING,
    holds: async (tokens) => (await findRow(tokens, await tokens.create())) !== undefined,
  },
  {
    id: 'list-keeps-revoked',
    text: 'The list keeps revoked tokens',
    ifFalse: LOOK_FOR_STRAYS,
    async holds(tokens) {
      const token = await tokens.create();
      await tokens.revoke(token);
      // The list may lag. Once it shows a token that is made now, it also shows the revocation.
      await rowOf(tokens, await tokens.create());
      return (await tokens.list()).some(({ id }) => id === token.id);
    },
  },
  {
    id: 'last-use-is-prompt',
    text: 'The list shows a use within a minute',
    ifFalse: LOOK_FOR_STRAYS,
    async holds(tokens) {
      const token = await tokens.create();
      await tokens.patiently(() => tokens.api.exchange(token.token));
      return (await findRow(tokens, token, ({ lastUsedAt }) => Boolean(lastUsedAt))) !== undefined;
    },
  },
  {
    id: 'rotate-is-one-step',
    text: 'Rotate revokes and creates within 25 s',
    ifFalse: PREFER_ALTERNATING,
    async holds(tokens) {
      const old = await tokens.create();
      const next = await tokens.rotate(old);
      if (next.id === old.id) return true; // one entry was changed, so there are no two steps
      const { createdAt } = await rowOf(tokens, next);
      await tokens.waitFor(MINUTE, async () =>
        (await tokens.list()).every((row) => row.id !== old.id || row.revokedAt),
      );
      const revokedAt = (await tokens.list()).find(({ id }) => id === old.id)?.revokedAt;
      if (!revokedAt) throw new Unclear('The list does not show when the old token was revoked.');
      return Math.abs(createdAt - revokedAt) <= 25 * SECOND;
    },
  },
  {
    id: 'times-agree',
    text: 'Replies have a Date header, or the clocks agree',
    ifFalse: `If this machine's clock is right, a lost token may be reported as a stray. ${PREFER_ALTERNATING}`,
    async holds(tokens) {
      const sentAt = tokens.clock.now();
      const token = await tokens.create();
      const answeredAt = tokens.clock.now();
      // The client has already corrected this time by the Date header, if there is one.
      const { createdAt } = await rowOf(tokens, token);
      return createdAt > sentAt - 5 * SECOND && createdAt < answeredAt + 5 * SECOND;
    },
  },
  {
    id: 'list-is-whole',
    text: 'The list is not paged',
    ifFalse: 'A token on a later page cannot be rotated. Please report this.',
    async holds(tokens) {
      // A first page looks just like a whole list, so only a person can tell.
      const live = (await tokens.list()).filter((row) => isLive(row, tokens.clock.now()));
      throw new Unclear(`It shows ${live.length} live tokens. Compare that with the dashboard.`);
    },
  },
];

/** Whether Enkryptify carries out a call. False if it answers with one of `refusals`: by default, 403 or 404. */
async function may(call: Promise<unknown>, ...refusals: number[]): Promise<boolean> {
  const done = call.then(() => true);
  return (await unlessRefused(done, ...(refusals.length > 0 ? refusals : [403, 404]))) ?? false;
}

async function mayManageItself(tokens: Throwaways, rights: Partial<Rights>): Promise<boolean> {
  const token = await tokens.create(tokens.given, rights);
  return (await may(tokens.create(token.token, rights))) && may(tokens.rotate(token, token.token));
}

/** The ids of teams and projects are not known here, so the only narrow scopes are the given token's and an empty one. */
function narrowScope({ rights: { scope } }: Throwaways): unknown {
  return isScope(scope) && !scope.all ? scope : NO_SCOPE;
}

/** A token's entry in the list, if it appears and passes `test` within a minute. */
function findRow(
  tokens: Throwaways,
  { id }: Throwaway,
  test = (_row: ListedToken): boolean => true,
): Promise<ListedToken | undefined> {
  return tokens.waitFor(MINUTE, async () => (await tokens.list()).find((row) => row.id === id && test(row)));
}

async function rowOf(tokens: Throwaways, token: Throwaway): Promise<ListedToken> {
  const row = await findRow(tokens, token);
  if (!row) throw new Unclear('The list did not show a new token within a minute.');
  return row;
}
