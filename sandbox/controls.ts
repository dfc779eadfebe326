import { unescape as decode } from 'node:querystring';
import { type FakeEnkryptify, OUTAGES } from './enkryptify';
import { json, type Reply } from './wire';

/** For ENKRYPTIFY_PROXY_URL, so that an application's requests through Enkryptify's proxy stay on this machine. */
export const PROXY_PATH = '/sandbox/proxy';
const REVOKE_PATH = '/sandbox/revoke/';

/** The routes under /sandbox/, with which a person makes or revokes a token, or breaks Enkryptify for a rehearsal. */
export class Controls {
  private nextRotateReply: 'delivered' | 'lost' | 'lost, then an outage' = 'delivered';

  private readonly routes: Readonly<Record<string, () => Reply>> = {
    // It stands for Enkryptify's dashboard, where a person makes a first token.
    '/sandbox/tokens': () => this.enkryptify.issued(this.enkryptify.tokens.create()),
    '/sandbox/lose-reply': () => {
      this.nextRotateReply = 'lost';
      return said('The next rotate call will take effect, and its reply will be lost.');
    },
    '/sandbox/lose-reply-then-outage': () => {
      this.nextRotateReply = 'lost, then an outage';
      return said('The next rotate call will lose its reply, and then an outage will begin.');
    },
    '/sandbox/outage': () => {
      this.enkryptify.outage = OUTAGES['503'];
      return said('Enkryptify answers 503 until /sandbox/end-outage.');
    },
    '/sandbox/end-outage': () => {
      this.enkryptify.outage = undefined;
      this.nextRotateReply = 'delivered';
      return said('Enkryptify works again.');
    },
  };

  constructor(private readonly enkryptify: FakeEnkryptify) {}

  operate(method: string, path: string): Reply {
    if (path.startsWith(PROXY_PATH))
      return json(501, { message: "The sandbox has no stand-in for Enkryptify's proxy." });
    if (method === 'POST' && path.startsWith(REVOKE_PATH)) return this.revoke(decode(path.slice(REVOKE_PATH.length)));
    const route = method === 'POST' ? this.routes[path] : undefined;
    const paths = [...Object.keys(this.routes), `${REVOKE_PATH}<a token's name or id>`];
    return route?.() ?? json(404, { message: `POST to one of ${paths.join(', ')}.` });
  }

  /** Whether the connection is to be cut in place of this reply. Only a rotate call that took effect uses up the fault. */
  losesReply(route: string, reply: Reply | undefined): boolean {
    if (route !== 'rotate' || reply?.status !== 201 || this.nextRotateReply === 'delivered') return false;
    if (this.nextRotateReply === 'lost, then an outage') this.enkryptify.outage = OUTAGES['503'];
    this.nextRotateReply = 'delivered';
    return true;
  }

  private revoke(nameOrId: string): Reply {
    const { tokens } = this.enkryptify;
    const chosen = tokens.live().filter(({ name, id }) => name === nameOrId || id === nameOrId);
    if (chosen.length === 0) {
      const names = [...new Set(tokens.live().map(({ name }) => name))].join(', ') || 'none';
      return json(404, { message: `No live token has that name or id. The live ones are: ${names}.` });
    }
    for (const token of chosen) tokens.revoke(token);
    return said(`Revoked ${chosen.map((token) => tokens.prefixOf(token)).join(' and ')}.`);
  }
}

function said(text: string): Reply {
  return { status: 200, headers: { 'content-type': 'text/plain' }, body: `${text}\n` };
}
