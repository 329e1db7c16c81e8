import type { Bytes } from '../io/bytes.ts';
import { words } from './catalog.ts';
import type { ClientClass, OutputLimit } from './output-limits.ts';

/** A value that a setting cannot take. The message says why. */
export class ValueError extends Error {}

/** Checks a new value, and returns it as CONFIG GET will. Throws ValueError. */
export type Normalizer = (value: Bytes, current: Bytes) => Bytes;

const UNITS: Readonly<Record<string, number>> = {
  '': 1,
  b: 1,
  k: 1e3,
  kb: 2 ** 10,
  m: 1e6,
  mb: 2 ** 20,
  g: 1e9,
  gb: 2 ** 30,
};
const MAX_TEXT_BYTES = 1024;
const EVENT_CLASSES = 'g$lshzxetd';

export function integer(min: number = 0, max: number = Number.MAX_SAFE_INTEGER): Normalizer {
  return (value) => {
    if (!/^(0|-?[1-9]\d*)$/.test(value)) throw new ValueError("argument couldn't be parsed into an integer");
    return String(within(Number(value), min, max));
  };
}

export function size(min: number = 0, max: number = Number.MAX_SAFE_INTEGER): Normalizer {
  return (value) => {
    const bytes = parseSize(value);
    if (bytes === undefined) throw new ValueError('argument must be a memory value');
    return String(within(bytes, min, max));
  };
}

export function oneOf(choices: string): Normalizer {
  return (value) => {
    if (words(choices).includes(value.toLowerCase())) return value.toLowerCase();
    throw new ValueError(`argument(s) must be one of the following: ${words(choices).join(', ')}`);
  };
}

export function yesOrNo(value: Bytes): Bytes {
  if (!/^(yes|no)$/i.test(value)) throw new ValueError("argument must be 'yes' or 'no'");
  return value.toLowerCase();
}

export function anyText(value: Bytes): Bytes {
  if (value.length > MAX_TEXT_BYTES) throw new ValueError(`argument must be at most ${MAX_TEXT_BYTES} bytes long`);
  return value;
}

export function savePoints(value: Bytes): Bytes {
  if (!/^(\d+ \d+( \d+ \d+)*)?$/.test(anyText(value))) throw new ValueError('Invalid save parameters');
  return value;
}

export function percentiles(value: Bytes): Bytes {
  const numbers = words(anyText(value)).map(Number);
  if (numbers.every((number) => number >= 0 && number <= 100)) return numbers.join(' ');
  throw new ValueError('latency-tracking-info-percentiles parameters should sit between [0.0,100.0]');
}

export function eventClasses(value: Bytes): Bytes {
  if (!/^[Ag$lshzxeKEtmdn]*$/.test(value))
    throw new ValueError("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
  const letters = expandEventClasses(value);
  const ordered = [...`${EVENT_CLASSES}nKEm`].filter((letter) => letters.includes(letter)).join('');
  return ordered.replace(EVENT_CLASSES, 'A');
}

export function expandEventClasses(value: Bytes): Bytes {
  return value.replace('A', EVENT_CLASSES);
}

/** A new value names only the classes that it changes. */
export function outputLimits(value: Bytes, current: Bytes): Bytes {
  const limits = Object.entries(parseOutputLimits(`${current} ${value}`));
  return limits.map(([name, limit]) => `${name} ${limit.hardBytes} ${limit.softBytes} ${limit.softSeconds}`).join(' ');
}

export function parseOutputLimits(value: Bytes): Record<ClientClass, OutputLimit> {
  const parts = words(value.toLowerCase());
  if (parts.length % 4 !== 0) throw new ValueError('Wrong number of arguments in buffer limit configuration.');
  const none: OutputLimit = { hardBytes: 0, softBytes: 0, softSeconds: 0 };
  const limits = { normal: none, slave: none, pubsub: none };
  for (let index = 0; index < parts.length; index += 4) {
    const name = parts[index] === 'replica' ? 'slave' : parts[index];
    if (name !== 'normal' && name !== 'slave' && name !== 'pubsub') {
      throw new ValueError('Invalid client class specified in buffer limit configuration.');
    }
    const [hardBytes, softBytes, softSeconds] = parts.slice(index + 1, index + 4).map(parseSize);
    if (hardBytes === undefined || softBytes === undefined || softSeconds === undefined) {
      throw new ValueError('Error in hard, soft or soft_seconds setting in buffer limit configuration.');
    }
    limits[name] = { hardBytes, softBytes, softSeconds };
  }
  return limits;
}

function parseSize(value: Bytes): number | undefined {
  const match = /^(\d{1,16})([kmg]?b?)$/.exec(value.toLowerCase());
  const bytes = match ? Number(match[1]) * UNITS[match[2]] : NaN;
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

function within(value: number, min: number, max: number): number {
  if (value < min || value > max) throw new ValueError(`argument must be between ${min} and ${max} inclusive`);
  return value;
}
