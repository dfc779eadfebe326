const TOKEN_START = 'ek_live_';

/** A token's prefix is public, and its length is not documented. This many characters in a row are more than a prefix. */
const SECRET_RUN = 13;
/** Anything shorter is no credential, and hiding it would let a reply blank ordinary words such as "live". */
const SHORTEST_CREDENTIAL = 20;

const TOKEN_SHAPE = new RegExp(`${TOKEN_START}[^\\s"'\\\\]{${SECRET_RUN},}`, 'g');
const LONG_WORD = new RegExp(`[^\\s"'\\\\]{${SECRET_RUN},}`, 'g');
/** The dotted parts are optional so that a long word without them is passed over once, not once for each `eyJ` in it. */
const JWT_SHAPE = /eyJ[\w-]+(\.[\w-]+\.[\w-]*)?/g;

/** A part of a text to hide, and what to show in its place. */
interface Span {
  readonly start: number;
  readonly end: number;
  readonly shown?: string;
}

/** `ek_live_` and four characters: what may be shown of a token whose own prefix is not known. */
export function shortPrefix(token: string): string {
  return token.slice(0, 12);
}

/** Only A to Z, so that the text keeps its length. */
function inLowerCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/**
 * Removes credentials from text on its way out: those it was told of and any long piece of such a token, in upper or
 * lower case, and anything shaped like a token or a JWT. Every rule looks at the original text, so none can spoil
 * another's match.
 */
export class Redactor {
  private readonly credentials = new Set<string>();
  private readonly tokenPieces = new Set<string>();

  add(given = ''): void {
    const credential = inLowerCase(given);
    if (credential.length < SHORTEST_CREDENTIAL || this.credentials.has(credential)) return;
    this.credentials.add(credential);
    if (!credential.startsWith(TOKEN_START)) return;
    for (let at = TOKEN_START.length; at + SECRET_RUN <= credential.length; at++) {
      this.tokenPieces.add(credential.slice(at, at + SECRET_RUN));
    }
  }

  text(text: string): string {
    if (text.length < SECRET_RUN) return text;
    let clean = '';
    let done = 0;
    for (const { start, end, shown = '[redacted]' } of this.spansIn(text).sort((a, b) => a.start - b.start)) {
      if (start >= done) clean += text.slice(done, start) + shown;
      done = Math.max(done, end);
    }
    return clean + text.slice(done);
  }

  /** A copy of JSON-like data with every string cleaned, keys included. */
  data<T>(data: T): T {
    const clean = (_key: string, value: unknown): unknown => {
      if (typeof value === 'string') return this.text(value);
      if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
      if (Object.keys(value).every((key) => this.text(key) === key)) return value;
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [this.text(key), item]));
    };
    return JSON.parse(JSON.stringify(data, clean));
  }

  private spansIn(text: string): Span[] {
    const spans: Span[] = [];
    const lower = inLowerCase(text);
    for (const credential of this.credentials) {
      for (let at = lower.indexOf(credential); at >= 0; at = lower.indexOf(credential, at + credential.length)) {
        spans.push({ start: at, end: at + credential.length });
      }
    }
    for (const { 0: word, index } of text.matchAll(LONG_WORD)) {
      for (let at = index; at + SECRET_RUN <= index + word.length; at++) {
        if (this.tokenPieces.has(lower.slice(at, at + SECRET_RUN))) spans.push({ start: at, end: at + SECRET_RUN });
      }
      for (const { 0: token, index: at } of word.includes(TOKEN_START) ? word.matchAll(TOKEN_SHAPE) : []) {
        spans.push({ start: index + at, end: index + at + token.length, shown: `${shortPrefix(token)}…` });
      }
    }
    for (const { 0: jwt, 1: dotted, index } of text.includes('eyJ') ? text.matchAll(JWT_SHAPE) : []) {
      if (dotted) spans.push({ start: index, end: index + jwt.length });
    }
    return spans;
  }
}
