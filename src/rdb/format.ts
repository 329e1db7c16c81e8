import { DecodeError } from '../io/binary.ts';

/** The version that Redis 7.0 writes, and so the one that Velo writes. */
export const REDIS_7_0_VERSION = 10;
/** The newest that Velo reads, and the first that can give a hash's fields deadlines. Valkey 8 writes 11. */
export const REDIS_7_4_VERSION = 12;

/** The longest string that is read: the most that V8 holds, just under Redis's own 512 MiB. */
export const MAX_RDB_STRING_BYTES: number = 2 ** 29 - 24;

/** The most elements that are held in memory together: those of one packed block, or of one RESTORE. */
export const MAX_ELEMENTS_AT_ONCE: number = 2 ** 22;

/** Input that may be well formed, but stands for more than is safe to hold. */
export class TooLargeError extends DecodeError {
  constructor() {
    super('a value is too large to be read in one piece');
  }
}

/** The byte before a value, which says how it is encoded. */
export const ValueType = {
  string: 0,
  list: 1,
  set: 2,
  zsetTextScores: 3,
  hash: 4,
  zset: 5,
  module1: 6,
  module2: 7,
  hashZipmap: 9,
  listZiplist: 10,
  setIntset: 11,
  zsetZiplist: 12,
  hashZiplist: 13,
  listQuicklist: 14,
  stream1: 15,
  hashListpack: 16,
  zsetListpack: 17,
  listQuicklist2: 18,
  stream2: 19,
  setListpack: 20,
  stream3: 21,
  hashDeadlinesPreview: 22,
  hashListpackDeadlinesPreview: 23,
  hashDeadlines: 24,
  hashListpackDeadlines: 25,
} as const;

/** What a file can hold in place of a value's type. */
export const Opcode = {
  slotInfo: 244,
  library: 245,
  libraryPreview: 246,
  moduleData: 247,
  idleTime: 248,
  frequency: 249,
  auxiliary: 250,
  databaseSize: 251,
  expiryMs: 252,
  expirySeconds: 253,
  database: 254,
  end: 255,
} as const;

/** The first byte of a length, where it is not a short length itself; and of the strings that have none. */
export const LengthTag = {
  bits14: 0x40,
  bits32: 0x80,
  bits64: 0x81,
  int8: 0xc0,
  int32: 0xc2,
  compressed: 0xc3,
} as const;
