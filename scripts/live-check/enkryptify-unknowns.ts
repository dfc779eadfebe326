import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../lambda/clock';
import { ApiError } from '../../lambda/enkryptify/client';
import type { Attributes, Token } from '../../lambda/enkryptify/replies';
import { undiciHttp } from '../../lambda/enkryptify/undici';
import type { Run } from '../../lambda/run';

export type Answers = Record<string, string>;

export function throwaway(name: string, permission = 'read-write', all = true): Attributes {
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

/** Asks Enkryptify what its reference leaves open. Every token that this makes is called `name`. */
export async function observeEnkryptify(run: Run, parent: string, name: string): Promise<Answers> {
  const api = run.enkryptify;
  const create = (kind = throwaway(name)): Promise<Token> => api.create(parent, kind, '24h');
  const mayDo = async (kind: Attributes, asJwt = false): Promise<string> => {
    const made = await create(kind).catch(() => undefined);
    if (!made) return 'not observed: no such token could be made';
    const bearer = asJwt ? await api.exchange(made.token) : made.token;
    const list = await outcomeOf(api.list(bearer));
    const creates = await outcomeOf(api.create(bearer, kind, '24h'));
    return `list ${list}, create ${creates}, rotate ${await outcomeOf(api.rotate(bearer, String(made.id)))}`;
  };

  const old = await create();
  const jwt = await api.exchange(old.token);
  await sleep(2 * SECOND); // long enough to tell a kept date from a kept duration
  const next = await api.rotate(parent, String(old.id));
  const rotatedAt = Date.now();
  let refused = false;
  while (!refused && Date.now() < rotatedAt + 90 * SECOND) {
    refused = (await run.workspace.probe(old.token)).state === 'dead';
    if (!refused) await sleep(SECOND);
  }
  const acceptedFor = `${refused ? '' : 'over '}${Math.floor((Date.now() - rotatedAt) / SECOND)} s`;

  const spare = await create().catch(() => undefined);
  const child = spare && (await api.create(spare.token, throwaway(name), '24h').catch(() => undefined));
  if (spare) await api.revoke(parent, String(spare.id));
  const rows = await api.list(parent);
  const { status } = await undiciHttp({
    method: 'POST',
    url: new URL(`${run.config.apiUrl.replace(/\/+$/, '')}/v1/auth/exchange`),
    headers: { authorization: `Bearer ${next.token}`, 'content-type': 'application/json' },
    timeoutMs: 10 * SECOND,
    maxBytes: 1 << 20,
  });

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
    'A JWT may': await mayDo(throwaway(name), true),
    'A read token may': await mayDo(throwaway(name, 'read')),
    'A narrow token may': await mayDo(throwaway(name, 'read-write', false)),
  };
}
