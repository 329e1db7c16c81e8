import { DecodeError } from '../io/binary.ts';
import { type Bytes, fromBuffer } from '../io/bytes.ts';
import { MAX_FIELD_DEADLINE } from '../keyspace/hash.ts';
import type { ScoredMember } from '../keyspace/sorted-set.ts';
import { decodeStream } from './decode-stream.ts';
import { ValueType } from './format.ts';
import type { RdbInput, Reading } from './input.ts';
import { decodeIntset, decodeListpack, decodeZiplist, decodeZipmap } from './packed.ts';
import type { HashField, Value } from './value.ts';

/** A piece ends once it has this many elements, or has taken this much input. */
const PIECE_ELEMENTS = 1024;
const PIECE_BYTES = 1024 * 1024;

const QuicklistNode = { plain: 1, packed: 2 } as const;
const TextScore = { nan: 253, infinity: 254, negativeInfinity: 255 } as const;

const list = (items: Bytes[]): Value => ({ kind: 'list', items });
const set = (items: Bytes[]): Value => ({ kind: 'set', items });
const zset = (items: ScoredMember[]): Value => ({ kind: 'zset', items });
const hash = (items: HashField[]): Value => ({
  kind: 'hash',
  items,
  hasDeadlines: items.some((item) => item.expiresAt !== 0),
});

/** Reads one value of any encoding, as pieces. An empty collection has none. */
export function decodeValue(input: RdbInput, type: number): Reading<Value> {
  switch (type) {
    case ValueType.string:
      return decodeString(input);
    case ValueType.list:
      return counted(input, list, () => [input.string()]);
    case ValueType.listZiplist:
      return packed(input, list, decodeZiplist);
    case ValueType.listQuicklist:
      return counted(input, list, () => decodeZiplist(input.block()));
    case ValueType.listQuicklist2:
      return counted(input, list, () => quicklistNode(input));
    case ValueType.set:
      return counted(input, set, () => [input.string()]);
    case ValueType.setIntset:
      return packed(input, set, decodeIntset);
    case ValueType.setListpack:
      return packed(input, set, decodeListpack);
    case ValueType.zsetTextScores:
      return counted(input, zset, () => [scored(input.string(), textScore(input))]);
    case ValueType.zset:
      return counted(input, zset, () => [scored(input.string(), input.raw(8).readDoubleLE())]);
    case ValueType.zsetZiplist:
      return packed(input, zset, (block) => scoredMembers(decodeZiplist(block)));
    case ValueType.zsetListpack:
      return packed(input, zset, (block) => scoredMembers(decodeListpack(block)));
    case ValueType.stream1:
    case ValueType.stream2:
    case ValueType.stream3:
      return decodeStream(input, type);
    default:
      return decodeHash(input, type);
  }
}

function* decodeString(input: RdbInput): Reading<Value> {
  yield { kind: 'string', bytes: yield* input.attempt(() => input.string()) };
}

function* decodeHash(input: RdbInput, type: number): Reading<Value> {
  const hasSoonest = type === ValueType.hashDeadlines || type === ValueType.hashListpackDeadlines;
  const soonest = hasSoonest ? yield* input.attempt(() => input.time()) : 1;
  switch (type) {
    case ValueType.hash:
      return yield* counted(input, hash, () => [field(input.string(), input.string(), 0)]);
    case ValueType.hashZipmap:
      return yield* packed(input, hash, (block) => fields(decodeZipmap(block), 2));
    case ValueType.hashZiplist:
      return yield* packed(input, hash, (block) => fields(decodeZiplist(block), 2));
    case ValueType.hashListpack:
      return yield* packed(input, hash, (block) => fields(decodeListpack(block), 2));
    case ValueType.hashListpackDeadlinesPreview:
    case ValueType.hashListpackDeadlines:
      return yield* packed(input, hash, (block) => fields(decodeListpack(block), 3));
    case ValueType.hashDeadlinesPreview:
    case ValueType.hashDeadlines:
      return yield* counted(input, hash, () => {
        // Deadlines count from 1 at the soonest, which leaves 0 for none.
        const delay = input.length();
        return [field(input.string(), input.string(), delay === 0 ? 0 : soonest + delay - 1)];
      });
    default:
      throw new DecodeError(`${type} is not a type of value that Redis 7.4 or Valkey 8 writes`);
  }
}

/** A count, and then that many parts, each of which holds one element or a few. */
function* counted<Item>(input: RdbInput, wrap: (items: Item[]) => Value, readPart: () => Item[]): Reading<Value> {
  let remaining = yield* input.attempt(() => input.length());
  while (remaining > 0) {
    const items: Item[] = [];
    const end = input.position + PIECE_BYTES;
    for (; remaining > 0 && items.length < PIECE_ELEMENTS && input.position < end; remaining--) {
      for (const item of yield* input.attempt(readPart)) items.push(item);
    }
    if (items.length > 0) yield wrap(items);
  }
}

function* packed<Item>(
  input: RdbInput,
  wrap: (items: Item[]) => Value,
  unpack: (block: Buffer) => Item[],
): Reading<Value> {
  const items = unpack(yield* input.attempt(() => input.block()));
  if (items.length > 0) yield wrap(items);
}

function quicklistNode(input: RdbInput): Bytes[] {
  const container = input.length();
  if (container === QuicklistNode.plain) return [input.string()];
  if (container === QuicklistNode.packed) return decodeListpack(input.block());
  throw new DecodeError(`${container} is not a kind of list node`);
}

function textScore(input: RdbInput): number {
  const length = input.byte();
  if (length === TextScore.infinity) return Infinity;
  if (length === TextScore.negativeInfinity) return -Infinity;
  return length === TextScore.nan ? Number.NaN : parseScore(fromBuffer(input.raw(length)));
}

function parseScore(text: Bytes): number {
  return Number(text.replace(/^([+-]?)inf$/, '$1Infinity'));
}

function scored(member: Bytes, score: number): ScoredMember {
  if (Number.isNaN(score)) throw new DecodeError('a score is not a number');
  return { member, score };
}

function scoredMembers(items: readonly Bytes[]): ScoredMember[] {
  return inRows(items, 2, (index) => scored(items[index], parseScore(items[index + 1])));
}

function field(name: Bytes, value: Bytes, expiresAt: number): HashField {
  if (!Number.isInteger(expiresAt) || expiresAt < 0 || expiresAt > MAX_FIELD_DEADLINE) {
    throw new DecodeError("a field's deadline is out of range");
  }
  return { name, value, expiresAt };
}

function fields(items: readonly Bytes[], width: 2 | 3): HashField[] {
  return inRows(items, width, (index) =>
    field(items[index], items[index + 1], width === 3 ? Number(items[index + 2]) : 0),
  );
}

function inRows<Row>(items: readonly Bytes[], width: number, rowAt: (index: number) => Row): Row[] {
  if (items.length % width !== 0) throw new DecodeError('a packed collection ends in the middle of an element');
  return Array.from({ length: items.length / width }, (_, row) => rowAt(row * width));
}
