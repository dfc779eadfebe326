import { unescape as decode } from 'node:querystring';
import { type FakeEnkryptify, OUTAGES } from './enkryptify';
import { SECOND_ADMIN } from './token-registry';
import { json, type Reply } from './wire';

/** For ENKRYPTIFY_PROXY_URL, so that an application's requests through Enkryptify's proxy stay on this machine. */
export const PROXY_PATH = '/sandbox/proxy';

interface Control {
  /** What the rest of the path names, if anything. */
  readonly argument?: string;
  readonly does: string;
  act(argument: string): Reply;
}

/** The routes under /sandbox/, which do what Enkryptify's dashboard would, or cause a fault for a rehearsal. */
export class Controls {
  private nextRotateReply: 'delivered' | 'lost' | 'lost, then an outage' = 'delivered';

  private readonly controls = new Map<string, Control>(
    Object.entries({
      tokens: {
        argument: '[/NAME]',
        does: "Create a read-write token as the workspace's owner",
        act: (name) => this.enkryptify.issued(this.enkryptify.tokens.create({ name: name || undefined })),
      },
      revoke: {
        argument: '/NAME',
        does: 'Revoke every token of that name, or one by its id',
        act: (nameOrId) => this.revoke(nameOrId),
      },
      'remove-member': {
        does: 'Remove the member who made the first manager token',
        act: () => this.removeMember(),
      },
      'lose-reply': {
        does: "Lose the next rotate call's reply",
        act: () => {
          this.nextRotateReply = 'lost';
          return said('The next rotate call will take effect, and its reply will be lost.');
        },
      },
      'lose-reply-then-outage': {
        does: 'The same, and then begin an outage',
        act: () => {
          this.nextRotateReply = 'lost, then an outage';
          return said('The next rotate call will lose its reply, and then an outage will begin.');
        },
      },
      outage: {
        does: 'Make Enkryptify answer 503 to everything',
        act: () => {
          this.enkryptify.outage = OUTAGES['503'];
          return said('Enkryptify answers 503 until /sandbox/end-outage.');
        },
      },
      'end-outage': {
        does: 'Make it work again',
        act: () => {
          this.enkryptify.outage = undefined;
          this.nextRotateReply = 'delivered';
          return said('Enkryptify works again.');
        },
      },
    } satisfies Record<string, Control>),
  );

  constructor(private readonly enkryptify: FakeEnkryptify) {}

  operate(method: string, path: string): Reply {
    if (path.startsWith(PROXY_PATH))
      return json(501, { message: "The sandbox has no stand-in for Enkryptify's proxy." });
    const [, name = '', argument = ''] = /^\/sandbox\/([^/]*)\/?(.*)/.exec(path) ?? [];
    const control = this.controls.get(name);
    if (method === 'POST' && control && (control.argument || !argument)) return control.act(decode(argument));
    const rows = [...this.controls].map(
      ([route, each]) => `  ${(route + (each.argument ?? '')).padEnd(24)}${each.does}`,
    );
    const list = said(['POST to one of these, under $ENKRYPTIFY_API_URL/sandbox/', ...rows].join('\n'));
    return { ...list, status: name === '' ? 200 : 404 };
  }

  /** Whether to cut the connection instead of replying. That happens once, to a rotate call that took effect. */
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

  private removeMember(): Reply {
    const { tokens } = this.enkryptify;
    const names = new Set(tokens.live().flatMap(({ owner, name }) => (owner === SECOND_ADMIN ? [name] : [])));
    tokens.removeMember(SECOND_ADMIN);
    return said(
      `The member is gone. Tokens that died with them: ${[...names].join(', ') || 'none'}.\n` +
        "To create a new token as the workspace's owner, POST to /sandbox/tokens/NAME.",
    );
  }
}

function said(text: string): Reply {
  return { status: 200, headers: { 'content-type': 'text/plain' }, body: `${text}\n` };
}
