import { type FakeEnkryptify, OUTAGES } from './enkryptify';
import { json, type Reply } from './wire';

/** The routes under /sandbox/, with which a person makes a token, or breaks Enkryptify to rehearse a recovery. */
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
    const route = method === 'POST' ? this.routes[path] : undefined;
    return route?.() ?? json(404, { message: `POST to one of ${Object.keys(this.routes).join(', ')}.` });
  }

  /** Whether the connection is to be cut in place of this reply. Only a rotate call that took effect uses up the fault. */
  losesReply(route: string, reply: Reply | undefined): boolean {
    if (route !== 'rotate' || reply?.status !== 201 || this.nextRotateReply === 'delivered') return false;
    if (this.nextRotateReply === 'lost, then an outage') this.enkryptify.outage = OUTAGES['503'];
    this.nextRotateReply = 'delivered';
    return true;
  }
}

function said(text: string): Reply {
  return { status: 200, headers: { 'content-type': 'text/plain' }, body: `${text}\n` };
}
