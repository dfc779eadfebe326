export const KB = 1 << 10;
export const MB = 1 << 20;

/** Far deeper than anything that a person or a service sends, and far too shallow to overflow the stack. */
const MAX_DEPTH = 32;
/** Caps the number of JSON values, since tiny objects grow twentyfold when parsed. A listed token has 21. */
const MAX_VALUES = 3_500_000;

const [QUOTE, BACKSLASH, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

/** Such as `is larger than 64 KB`, or undefined if the text is not. */
export function sizeExcess(text: string, maxBytes: number): string | undefined {
  if (text.length <= maxBytes && Buffer.byteLength(text) <= maxBytes) return undefined;
  return `is larger than ${maxBytes < MB ? `${maxBytes / KB} KB` : `${maxBytes / MB} MB`}`;
}

/**
 * Why a text is too much to give to `JSON.parse`, which has no limits of its own, or undefined if it is not. It takes
 * one pass and no memory, and does not check that the text is JSON.
 */
export function jsonExcess(text: string, maxBytes: number): string | undefined {
  const tooLarge = sizeExcess(text, maxBytes);
  if (tooLarge) return tooLarge;
  let depth = 0;
  let values = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = endOfString(text, at);
    } else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) {
      depth--;
    } else if (code === COMMA || code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (code !== COMMA && ++depth > MAX_DEPTH) return `is nested more than ${MAX_DEPTH} deep`;
      if (++values > MAX_VALUES) return `holds more than ${MAX_VALUES / 1e6} million values`;
    }
  }
  return undefined;
}

/** Where the string that opens at `start` closes: at the next quote that follows an even number of backslashes. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - backslashes - 1) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}
