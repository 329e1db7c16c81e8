import { DecodeError } from '../io/binary.ts';
import { type Bytes, fromBuffer } from '../io/bytes.ts';
import { CHECKSUM_BYTES } from './crc64.ts';
import { decodeValue } from './decode-value.ts';
import { Opcode, REDIS_7_4_VERSION, ValueType } from './format.ts';
import { RdbInput, type Reading } from './input.ts';
import type { Value } from './value.ts';

const GZIP_MAGIC = '\x1f\x8b';
const HEADER_BYTES = 9;
const FIRST_CHECKSUMMED_VERSION = 5;
const MODULE_NAME_ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const ModuleField = { end: 0, signed: 1, unsigned: 2, float: 3, double: 4, string: 5 } as const;

export interface KeyRecord {
  readonly type: 'key';
  readonly database: number;
  readonly key: Bytes;
  /** Milliseconds since 1970, or 0 for never. */
  readonly expiresAt: number;
  /** A large value comes as several records in a row. */
  readonly piece: Value;
  readonly isFirstPiece: boolean;
}

export type RdbRecord =
  | KeyRecord
  | { readonly type: 'moduleKey'; readonly database: number; readonly key: Bytes; readonly moduleType: string }
  | { readonly type: 'library'; readonly source: Bytes }
  | { readonly type: 'auxiliary'; readonly name: Bytes; readonly value: Bytes };

/** Reads an RDB file of any size from chunks of any size. It holds one string or one piece of a value at a time. */
export class RdbReader {
  /** Whether the file's end has been read, and its checksum was right. */
  isComplete: boolean = false;
  private readonly input: RdbInput = new RdbInput();
  private readonly records: Reading<RdbRecord> = this.readFile();

  get position(): number {
    return this.input.position;
  }

  /** Once it is complete, the bytes that came after the file. */
  get trailing(): Buffer {
    return this.input.unread;
  }

  /** The records that this chunk completes. Throws DecodeError if the file is damaged, or is not one. */
  *read(chunk: Buffer): Iterable<RdbRecord> {
    if (!this.input.feed(chunk)) return;
    for (let record = this.records.next().value; record !== undefined; record = this.records.next().value) yield record;
  }

  private *readFile(): Reading<RdbRecord> {
    const { input } = this;
    const version = yield* input.attempt(() => readVersion(input));
    let database = 0;
    let expiresAt = 0;

    const readStringKey = (): KeyRecord => {
      input.byte();
      const key = input.string();
      const piece = { kind: 'string', bytes: input.string() } as const;
      return { type: 'key', database, key, expiresAt, piece, isFirstPiece: true };
    };

    for (;;) {
      // Most keys are short strings, which cost less to read than the generators for a value in pieces cost to make.
      const whole = input.peek() === ValueType.string ? input.ifWhole(readStringKey) : undefined;
      if (whole !== undefined) {
        expiresAt = 0;
        yield whole;
        continue;
      }

      const code = yield* input.attempt(() => input.byte());
      if (code === Opcode.end) break;
      if (code === Opcode.database) {
        database = yield* input.attempt(() => input.length());
      } else if (code === Opcode.expiryMs || code === Opcode.expirySeconds) {
        const time = yield* input.attempt(() =>
          code === Opcode.expiryMs ? input.time() : input.raw(4).readInt32LE() * 1000,
        );
        expiresAt = Math.max(time, 1);
      } else if (code >= Opcode.slotInfo) {
        yield* readMetadata(input, code);
      } else {
        yield* readKey(input, code, database, expiresAt);
        expiresAt = 0;
      }
    }

    if (version >= FIRST_CHECKSUMMED_VERSION) yield* verifyChecksum(input);
    this.isComplete = true;
  }
}

function readVersion(input: RdbInput): number {
  const start = fromBuffer(input.raw(HEADER_BYTES));
  if (start.startsWith(GZIP_MAGIC)) throw new DecodeError('it is compressed with gzip; run gunzip on it first');
  const header = /^(REDIS|VALKEY)(\d+)$/.exec(start);
  if (header === null) throw new DecodeError('it does not start as an RDB file does');
  const version = Number(header[2]);
  if (version > REDIS_7_4_VERSION) {
    throw new DecodeError(`it has RDB version ${version}; Velo reads up to ${REDIS_7_4_VERSION} (Redis 7.4, Valkey 8)`);
  }
  return version;
}

function* readKey(input: RdbInput, type: number, database: number, expiresAt: number): Reading<RdbRecord> {
  const key = yield* input.attempt(() => input.string());
  if (type === ValueType.module2) {
    const moduleType = moduleName(yield* input.attempt(() => input.wideLength()));
    yield { type: 'moduleKey', database, key, moduleType };
    return yield* skipModuleData(input);
  }

  let isFirstPiece = true;
  for (const piece of decodeValue(input, type)) {
    yield piece && { type: 'key', database, key, expiresAt, piece, isFirstPiece };
    if (piece !== undefined) isFirstPiece = false;
  }
}

function* readMetadata(input: RdbInput, code: number): Reading<RdbRecord> {
  const skipLengths = (count: number): Reading<never, unknown> =>
    input.attempt(() => Array.from({ length: count }, () => input.length()));
  switch (code) {
    case Opcode.auxiliary:
      return yield yield* input.attempt(() => ({
        type: 'auxiliary' as const,
        name: input.string(),
        value: input.string(),
      }));
    case Opcode.library:
      return yield { type: 'library', source: yield* input.attempt(() => input.string()) };
    case Opcode.frequency:
      return void (yield* input.attempt(() => input.byte()));
    case Opcode.idleTime:
      return void (yield* skipLengths(1));
    case Opcode.databaseSize:
      return void (yield* skipLengths(2));
    case Opcode.slotInfo:
      return void (yield* skipLengths(3));
    case Opcode.moduleData:
      yield* skipLengths(1);
      return yield* skipModuleData(input);
    default:
      throw new DecodeError('it holds functions in the format of a release candidate of Redis 7.0');
  }
}

/** A module's id is nine 6-bit letters, and then a 10-bit version. */
function moduleName(id: bigint): string {
  return Array.from(
    { length: 9 },
    (_, index) => MODULE_NAME_ALPHABET[Number((id >> BigInt(58 - 6 * index)) & 63n)],
  ).join('');
}

function* skipModuleData(input: RdbInput): Reading<never> {
  const skipField = (): number => {
    const field = input.length();
    if (field === ModuleField.signed || field === ModuleField.unsigned) input.length();
    else if (field === ModuleField.float) input.raw(4);
    else if (field === ModuleField.double) input.raw(8);
    else if (field === ModuleField.string) input.block();
    else if (field !== ModuleField.end) throw new DecodeError("a module's data is damaged");
    return field;
  };
  while ((yield* input.attempt(skipField)) !== ModuleField.end);
}

function* verifyChecksum(input: RdbInput): Reading<never> {
  const computed = input.digest();
  const stored = yield* input.attempt(() => input.raw(CHECKSUM_BYTES));
  // With `rdbchecksum no`, Redis writes zeros.
  if (!stored.equals(computed) && stored.some((byte) => byte !== 0)) throw new DecodeError('its checksum is wrong');
}
