import type { Bytes } from '../io/bytes.ts';
import { splitWords } from '../resp/inline.ts';
import { ReplyError } from '../resp/reply.ts';
import { oneLine } from './lua-to-reply.ts';

export const SCRIPT_FLAGS = ['no-writes', 'allow-oom', 'allow-stale', 'no-cluster', 'allow-cross-slot-keys'] as const;
export type ScriptFlag = (typeof SCRIPT_FLAGS)[number];

export function scriptError(message: Bytes): ReplyError {
  return new ReplyError(`ERR ${oneLine(message)}`);
}

export function isScriptFlag(word: Bytes): word is ScriptFlag {
  return (SCRIPT_FLAGS as readonly string[]).includes(word);
}

interface Shebang {
  readonly engine: Bytes;
  readonly options: readonly Bytes[];
  /** What follows it, starting with its line break so that line numbers stay true. */
  readonly code: Bytes;
}

function splitShebang(source: Bytes): Shebang | undefined {
  const end = source.indexOf('\n');
  const words = end < 0 ? undefined : splitWords(source.slice(0, end));
  return words && { engine: words[0].slice('#!'.length), options: words.slice(1), code: source.slice(end) };
}

/** `flags` is undefined for a script with no shebang, which declares nothing and is checked command by command. */
export function parseScript(source: Bytes): { code: Bytes; flags: readonly ScriptFlag[] | undefined } {
  if (!source.startsWith('#!')) return { code: source, flags: undefined };
  const shebang = splitShebang(source);
  if (shebang === undefined)
    throw scriptError(source.includes('\n') ? 'Invalid engine in script shebang' : 'Invalid script shebang');
  if (shebang.engine !== 'lua') throw scriptError(`Unexpected engine in script shebang: #!${shebang.engine}`);

  const flags: ScriptFlag[] = [];
  for (const option of shebang.options) {
    if (!option.startsWith('flags=')) throw scriptError(`Unknown lua shebang option: ${option}`);
    const list = option.slice('flags='.length);
    for (const word of list === '' ? [] : list.split(',')) {
      if (!isScriptFlag(word)) throw scriptError(`Unexpected flag in script shebang: ${word}`);
      flags.push(word);
    }
  }
  return { code: shebang.code, flags };
}

export function parseLibrary(source: Bytes): { code: Bytes; name: Bytes } {
  if (!source.startsWith('#!')) throw scriptError('Missing library metadata');
  const shebang = splitShebang(source);
  if (shebang === undefined) throw scriptError('Invalid library metadata');

  let name: Bytes | undefined;
  for (const option of shebang.options) {
    if (!/^name=/i.test(option)) throw scriptError(`Invalid metadata value given: ${option}`);
    if (name !== undefined) throw scriptError('Invalid metadata value, name argument was given multiple times');
    name = option.slice('name='.length);
  }
  if (name === undefined) throw scriptError('Library name was not given');
  if (!isValidName(name)) throw scriptError(INVALID_NAME);
  if (shebang.engine.toLowerCase() !== 'lua') throw scriptError(`Engine '${shebang.engine}' not found`);
  return { code: shebang.code, name };
}

export const INVALID_NAME: Bytes =
  'Library names can only contain letters, numbers, or underscores(_) and must be at least one character long';

export function isValidName(name: Bytes): boolean {
  return /^\w+$/.test(name);
}
