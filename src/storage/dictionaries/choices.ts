// Which dictionary new values get is a fact of the shard, not of a member: the primary writes each choice to a key of
// the system space, so the log, checkpoints and full syncs all carry it.
import { type Bytes, readBytes } from '../../io/bytes.ts';
import type { KeyRecord } from '../record.ts';
import { type Keys, type Lesson, SYSTEM_SPACE } from '../store.ts';

/** A longer value has enough context of its own. */
export const MAX_DICTIONARY_VALUE_BYTES = 8192;
/** This many prefixes have a dictionary of their own. The rest share one, under the empty prefix. */
export const MAX_CHOICES = 13;
const MAX_PREFIX_BYTES = 32;
const KEY_PREFIX = 'dictionary:';
const COLON = 0x3a;

/** The dictionary for the new values of keys with a prefix. */
export interface Choice {
  readonly prefix: Bytes;
  readonly dictionary: Bytes;
}

export function readChoices(keys: Pick<Keys, 'get'>): Choice[] {
  const choices: Choice[] = [];
  while (choices.length < MAX_CHOICES) {
    const body = keys.get(SYSTEM_SPACE, KEY_PREFIX + choices.length)?.body;
    if (body === undefined) break;
    const colon = body.indexOf(':');
    choices.push({ prefix: body.slice(0, colon), dictionary: body.slice(colon + 1) });
  }
  return choices;
}

/** The write that puts a choice at an index of those that `readChoices` gives, or straight after them. */
export function lessonOf(index: number, { prefix, dictionary }: Choice): Lesson {
  return { key: KEY_PREFIX + index, body: `${prefix}:${dictionary}` };
}

export function isChoiceKey(key: Bytes): boolean {
  return key.startsWith(KEY_PREFIX);
}

/** A key's prefix is what comes before its first colon; it is empty if there is none near the start. */
export function prefixOf({ buffer, keyStart, keyEnd }: KeyRecord): Bytes {
  const limit = Math.min(keyEnd, keyStart + MAX_PREFIX_BYTES);
  for (let offset = keyStart; offset < limit; offset++) {
    if (buffer[offset] === COLON) return readBytes(buffer, keyStart, offset);
  }
  return '';
}

export function hasPrefix({ buffer, keyStart, keyEnd }: KeyRecord, prefix: Bytes): boolean {
  if (keyStart + prefix.length >= keyEnd || buffer[keyStart + prefix.length] !== COLON) return false;
  for (let index = 0; index < prefix.length; index++) {
    if (buffer[keyStart + index] !== prefix.charCodeAt(index)) return false;
  }
  return true;
}
