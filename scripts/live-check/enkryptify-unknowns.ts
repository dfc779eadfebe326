import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE, SECOND } from '../../lambda/clock';
import { ApiError } from '../../lambda/enkryptify/client';
import type { Token } from '../../lambda/enkryptify/replies';
import { undiciHttp } from '../../lambda/enkryptify/undici';
import type { Identity } from '../../lambda/identity';
import type { Run } from '../../lambda/run';

export type Answers = Record<string, string>;

export function throwaway(name: string, permission = 'read-write', all = true): Identity {
  return { name, permission, scope: { all, teams: [], projects: [], environments: [] } };
}

function yesIf(condition: boolean): string {
  return condition ? 'yes' : 'no';
}

function outcomeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => 'yes',
    (error: unknown) => `no (${error instanceof ApiError ? (error.status ?? 'no reply') : 'failed'})`,
  );
}

/** How long it takes for something to become true, asked once a second for up to 90 s. */
async function timeUntil(isTrue: () => Promise<boolean>): Promise<string> {
  const start = Date.now();
  while (!(await isTrue())) {
    if (Date.now() > start + 90 * SECOND) return 'over 90 s';
    await sleep(SECOND);
  }
  return `${Math.floor((Date.now() - start) / SECOND)} s`;
}

/** Asks Enkryptify what its reference leaves open. Every token that this makes is called `name`. */
export async function observeEnkryptify(run: Run, parent: string, name: string): Promise<Answers> {
  const api = run.enkryptify;
  const create = (kind = throwaway(name)): Promise<Token> => api.create(parent, kind, '24h');
  const mayDo = async (kind: Identity, asJwt = false): Promise<string> => {
    const made = await create(kind).catch(() => undefined);
    if (!made) return 'not observed: no such token could be made';
    const bearer = asJwt ? await api.exchange(made.token) : made.token;
    const list = await outcomeOf(api.list(bearer));
    const creates = await outcomeOf(api.create(bearer, kind, '24h'));
    return `list ${list}, create ${creates}, rotate ${await outcomeOf(api.rotate(bearer, String(made.id)))}`;
  };

  const old = await create();
  const listedAfter = await timeUntil(async () => (await api.list(parent)).some(({ id }) => id === old.id));
  const jwt = await api.exchange(old.token);
  const usedAfter = await timeUntil(async () =>
    (await api.list(parent)).some(({ id, lastUsedAt }) => id === old.id && lastUsedAt),
  );
  const standby = await api.create(old.token, throwaway(name), '5d').catch(() => undefined);
  await sleep(2 * SECOND); // long enough to tell a kept date from a kept duration
  const next = await api.rotate(parent, String(old.id));
  const acceptedFor = await timeUntil(async () => (await run.workspace.tryToken(old.token)).state === 'rejected');

  const spare = await create().catch(() => undefined);
  const child = spare && (await api.create(spare.token, throwaway(name), '24h').catch(() => undefined));
  if (spare) await api.revoke(parent, String(spare.id));
  const newest = await create();
  await timeUntil(async () => (await api.list(parent)).some(({ id }) => id === newest.id)); // the list has caught up
  const rows = await api.list(parent);
  const { status, headers } = await undiciHttp({
    method: 'GET',
    url: new URL(`${run.config.apiUrl.replace(/\/+$/, '')}/v1/workspace/${run.config.workspace}/tokens/`),
    headers: { authorization: `Bearer ${parent}`, 'content-type': 'application/json' },
    timeoutMs: 10 * SECOND,
    maxBytes: 1 << 20,
  });
  const clockAheadMs = Date.parse(String(headers.date)) - Date.now();
  const [before, after] = [old, next].map(({ id }) => rows.find((row) => row.id === id));
  const gapMs = before?.revokedAt && after ? after.createdAt - before.revokedAt : undefined;

  return {
    'Rotation keeps the id': yesIf(next.id === old.id),
    '"Same expiration" means': next.expiresAt === old.expiresAt ? 'the same date' : 'the same duration',
    'The prefix looks like': String(next.prefix).replace(/^(ek_live_)|[A-Za-z0-9]/g, (_, start) => start ?? 'x'),
    'Characters after ek_live_': String(next.token.length - 'ek_live_'.length),
    'A rotated value is accepted for': acceptedFor,
    'A JWT outlives its token': await outcomeOf(api.ping(jwt)),
    'Two tokens may share a name': yesIf(spare !== undefined),
    'The list shows revoked tokens': spare ? yesIf(rows.some(({ id }) => id === spare.id)) : 'not observed',
    'A token outlives its creator': child
      ? yesIf(rows.some((row) => row.id === child.id && !row.revokedAt))
      : 'not observed',
    'An empty JSON body is accepted': status < 300 ? 'yes' : `no (${status})`,
    'A new token is listed after': listedAfter,
    'lastUsedAt is set after': usedAfter,
    'From revocation to successor': gapMs === undefined ? 'not observed' : `${Math.round(gapMs / SECOND)} s`,
    "Enkryptify's clock is ahead by": Number.isNaN(clockAheadMs)
      ? 'not observed: no Date header'
      : `${Math.round(clockAheadMs / MINUTE)} min`,
    "A created token has its creator's owner": after?.createdById ? yesIf(after.isOwner === true) : 'not observed',
    'A standby token can rotate its creator': standby
      ? await outcomeOf(api.rotate(standby.token, String(next.id)))
      : 'no: none could be made',
    'Rotating an unknown id is accepted': await outcomeOf(api.rotate(parent, randomUUID())),
    'The workspace has a limit of tokens': 'not observed',
    'A JWT may': await mayDo(throwaway(name), true),
    'A read token may': await mayDo(throwaway(name, 'read')),
    'A narrow token may': await mayDo(throwaway(name, 'read-write', false)),
  };
}
