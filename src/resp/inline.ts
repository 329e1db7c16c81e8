import type { Bytes } from '../io/bytes.ts';

const ESCAPES: Readonly<Record<string, Bytes>> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\x07' };
const ESCAPE_LETTERS: ReadonlyMap<Bytes, string> = new Map(Object.entries(ESCAPES).map(([name, byte]) => [byte, name]));

/** A bare start, then at most one quoted part, which must end the word. */
const WORD = /([^ \t\r\n\v\f"']*)(?:"((?:\\[^]|[^"\\])*)"|'((?:\\'|\\(?!')|[^'\\])*)')?(?:[ \t\r\n\v\f]+|$)/y;

/** Splits a line as a person types it at a prompt. Returns undefined if its quotes are unbalanced. */
export function splitWords(line: Bytes): Bytes[] | undefined {
  const words: Bytes[] = [];
  let offset = line.search(/[^ \t\r\n\v\f]/);
  while (offset >= 0 && offset < line.length) {
    WORD.lastIndex = offset;
    const match = WORD.exec(line);
    if (!match) return undefined;
    const [whole, bare, doubleQuoted = '', singleQuoted = ''] = match;
    words.push(bare + unescape(doubleQuoted) + singleQuoted.replaceAll("\\'", "'"));
    offset += whole.length;
  }
  return words;
}

/** The double-quoted, printable word that `splitWords` reads back as `bytes`. */
export function quoteWord(bytes: Bytes): string {
  const escaped = bytes.replace(/["\\]|[^ -~]/g, (byte) => {
    if (byte === '"' || byte === '\\') return `\\${byte}`;
    return `\\${ESCAPE_LETTERS.get(byte) ?? `x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`}`;
  });
  return `"${escaped}"`;
}

function unescape(text: Bytes): Bytes {
  return text.replace(/\\(?:x([0-9a-fA-F]{2})|([^]))/g, (_whole, hex: string | undefined, letter: string) =>
    hex === undefined ? (ESCAPES[letter] ?? letter) : String.fromCharCode(parseInt(hex, 16)),
  );
}
