import type { Bytes } from '../io/bytes.ts';
import { type Collection, type Database, Kind } from './database.ts';
import { AFTER_SCAN_KEYS, nameOf, scanElements, scanKey } from './scan-order.ts';
import { firstKeyPast, type Span } from './section.ts';

/*
 * Header:      whether the set is compact.
 * First half:  a member's scan key -> its score.
 * Second half: AFTER_SCAN_KEYS, score, member -> nothing, or a mark if the score is -0, which sorts as 0.
 *
 * A set is compact for as long as Redis would keep it in a listpack. That shows: ZSCAN returns it whole and in order,
 * and it stores -0 as 0.
 */
const COMPACT: Bytes = '\x01';
const EXPANDED: Bytes = '\x00';
const COMPACT_MEMBERS = 128;
const COMPACT_BYTES = 64;

const NEGATIVE_ZERO_MARK: Bytes = '-';
const SCORE_BYTES = 8;
const MEMBER_OFFSET: number = AFTER_SCAN_KEYS.length + SCORE_BYTES;

export interface ScoredMember {
  readonly member: Bytes;
  readonly score: number;
}

/** Members in the order of their scores, then of their bytes. */
export class SortedSet {
  private constructor(private readonly tree: Collection) {}

  static open(db: Database, key: Bytes): SortedSet | undefined {
    const tree = db.collection(key, Kind.zset);
    return tree && new SortedSet(tree);
  }

  /** Replaces whatever the key held. The caller adds at least one member; those it `expects` settle the form. */
  static create(db: Database, key: Bytes, expects: readonly ScoredMember[] = []): SortedSet {
    const fits = expects.length <= COMPACT_MEMBERS && expects.every(({ member }) => member.length <= COMPACT_BYTES);
    return new SortedSet(db.create(key, Kind.zset, fits ? COMPACT : EXPANDED));
  }

  get size(): number {
    return this.tree.size / 2;
  }

  /** The name that Redis has for the form it would use. */
  get encoding(): string {
    return this.isCompact ? 'listpack' : 'skiplist';
  }

  score(member: Bytes): number | undefined {
    const score = this.tree.get(scanKey(member));
    return score === undefined ? undefined : decodeScore(score, 0);
  }

  rank(member: Bytes): number | undefined {
    const score = this.score(member);
    return score === undefined ? undefined : this.tree.rankOf(orderKey(score, member)) - this.size;
  }

  /** Adds a member, or moves it. */
  set(member: Bytes, score: number): void {
    const { tree } = this;
    const stored = score === 0 && this.isCompact ? 0 : score;
    const previous = tree.set(scanKey(member), encodeScore(stored));
    if (previous !== undefined) tree.delete(orderKey(decodeScore(previous, 0), member));
    tree.set(orderKey(stored, member), Object.is(stored, -0) ? NEGATIVE_ZERO_MARK : '');

    if (this.isCompact && (this.size > COMPACT_MEMBERS || member.length > COMPACT_BYTES)) tree.setHeader(EXPANDED);
  }

  /** The caller deletes the key if this leaves the set empty. */
  delete(member: Bytes): boolean {
    const score = this.tree.delete(scanKey(member));
    if (score !== undefined) this.tree.delete(orderKey(decodeScore(score, 0), member));
    return score !== undefined;
  }

  remove(span: Span): void {
    const members = Array.from(this.read(span), ({ member }) => member);
    this.tree.removeRange(this.size + span.start, members.length);
    for (const member of members) this.tree.delete(scanKey(member));
  }

  at(rank: number): ScoredMember {
    const { key, value } = this.tree.at(this.size + rank);
    return decodeOrdered(key, value);
  }

  /** Read lazily: the set must not change meanwhile. */
  *read({ start, end }: Span = { start: 0, end: this.size }, reverse: boolean = false): Generator<ScoredMember> {
    if (start >= end) return;
    const { tree, size } = this;
    const elements = reverse ? tree.descend(size + end - 1, end - start) : tree.ascend(size + start, end - start);
    for (const { key, value } of elements) yield decodeOrdered(key, value);
  }

  /** How many members have a lower score, or with `orEqual`, no higher one. */
  countBelowScore(score: number, orEqual: boolean): number {
    const key = orderKey(score, '');
    return this.tree.rankOf(orEqual ? firstKeyPast(key) : key) - this.size;
  }

  /** How many members sort before these bytes. It has a meaning only if the members' order is that of their bytes. */
  countBelowMember(member: Bytes, orEqual: boolean): number {
    const bound = orEqual ? `${member}\x00` : member;
    const { score } = this.at(0);
    if (score === this.at(this.size - 1).score) return this.tree.rankOf(orderKey(score, bound)) - this.size;

    let [low, high] = [0, this.size];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.at(middle).member < bound) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  scan(cursor: number, count: number): { members: ScoredMember[]; cursor: number } {
    if (this.isCompact) return { members: [...this.read()], cursor: 0 };
    const page = scanElements(this.tree, this.size, cursor, count);
    const members = Array.from(page.elements, ({ key, value }) => ({
      member: nameOf(key),
      score: decodeScore(value, 0),
    }));
    return { members, cursor: page.cursor };
  }

  private get isCompact(): boolean {
    return this.tree.header === COMPACT;
  }
}

function orderKey(score: number, member: Bytes): Bytes {
  return AFTER_SCAN_KEYS + encodeScore(score === 0 ? 0 : score) + member;
}

function decodeOrdered(key: Bytes, value: Bytes): ScoredMember {
  const score = value === NEGATIVE_ZERO_MARK ? -0 : decodeScore(key, AFTER_SCAN_KEYS.length);
  return { member: key.slice(MEMBER_OFFSET), score };
}

const scratch: DataView = new DataView(new ArrayBuffer(SCORE_BYTES));

/** A double's bits with the sign flipped, or all flipped if it is negative: bytewise order is then numeric order. */
function encodeScore(score: number): Bytes {
  scratch.setFloat64(0, score);
  const flip = scratch.getInt32(0) >> 31;
  const high = scratch.getInt32(0) ^ (flip | 0x80000000);
  const low = scratch.getInt32(4) ^ flip;
  // oxfmt-ignore
  return String.fromCharCode(
    high >>> 24, (high >>> 16) & 0xff, (high >>> 8) & 0xff, high & 0xff,
    low >>> 24, (low >>> 16) & 0xff, (low >>> 8) & 0xff, low & 0xff,
  );
}

export function decodeScore(bytes: Bytes, offset: number): number {
  const flip = bytes.charCodeAt(offset) < 0x80 ? 0xff : 0;
  scratch.setUint8(0, bytes.charCodeAt(offset) ^ (flip | 0x80));
  for (let index = 1; index < SCORE_BYTES; index++) scratch.setUint8(index, bytes.charCodeAt(offset + index) ^ flip);
  return scratch.getFloat64(0);
}
