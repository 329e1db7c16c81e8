import type { Bytes } from '../io/bytes.ts';
import type { Element, Stored } from '../storage/store.ts';
import { type Collection, type Database, Kind } from './database.ts';
import { AFTER_SCAN_KEYS, nameOf, scanElements, scanKey } from './scan-order.ts';
import { fromSortable, toSortable } from './sortable-number.ts';

/*
 * Header:    flags, and while the hash is compact, the ordinal of its next new field.
 * A field:   its scan key -> a tag, its ordinal if any, its deadline if any, and its value.
 * Deadlines: AFTER_SCAN_KEYS, deadline, name -> nothing. They follow the fields, the soonest first.
 *
 * Applications come to rely on a small Redis hash keeping the order of insertion. Ordinals give the same order, for
 * as long as Redis would with its default settings.
 */
const COMPACT_FIELDS = 512;
const COMPACT_BYTES = 64;

const HAS_DEADLINES = 1;
const TAG_HAS_DEADLINE = 0x80;
const DEADLINE_WIDTH = 6;

const PLAIN_HEADER: Bytes = encodeHeader(false, 0);

/** Redis's limit, in the year 4199. */
export const MAX_FIELD_DEADLINE: number = 2 ** 46 - 1;

export interface Field {
  readonly name: Bytes;
  readonly value: Bytes;
  /** Milliseconds since 1970, or 0 for never. */
  readonly expiresAt: number;
  /** Its place in the order of insertion, or 0 if it came after the hash stopped being compact. */
  readonly ordinal: number;
}

export function hasExpiringFields(stored: Stored): boolean {
  return stored.kind === Kind.hash && (stored.body.charCodeAt(0) & HAS_DEADLINES) !== 0;
}

/** A hash as of `now`. Fields that have expired but are still stored, as on a replica, are hidden. */
export class Hash {
  constructor(
    private readonly db: Database,
    private readonly key: Bytes,
    private readonly tree: Collection,
    private readonly now: number,
  ) {}

  static open(db: Database, key: Bytes, now: number): Hash | undefined {
    const tree = db.collection(key, Kind.hash);
    return tree && new Hash(db, key, tree, now);
  }

  /** Replaces whatever the key held. The caller adds at least one field. */
  static create(db: Database, key: Bytes, now: number): Hash {
    return new Hash(db, key, db.create(key, Kind.hash, encodeHeader(false, 1)), now);
  }

  get size(): number {
    return this.storedCount - this.expiredCount;
  }

  get expiredCount(): number {
    return this.hasDeadlines ? this.tree.rankOf(deadlineKey(this.now, '')) - this.storedCount : 0;
  }

  /** The name that Redis has for the form it would use. */
  get encoding(): string {
    if (this.nextOrdinal === 0) return 'hashtable';
    return this.hasDeadlines ? 'listpackex' : 'listpack';
  }

  get(name: Bytes): Field | undefined {
    const stored = this.tree.get(scanKey(name));
    const field = stored === undefined ? undefined : decodeField(name, stored);
    return field !== undefined && this.isLive(field) ? field : undefined;
  }

  /** Returns whether the field is new. */
  set(name: Bytes, value: Bytes, expiresAt: number = 0): boolean {
    // With no ordinal or deadline to keep, the old field need not be looked up first.
    if (expiresAt === 0 && this.tree.header === PLAIN_HEADER) {
      return this.tree.set(scanKey(name), encodeField(value, 0, 0)) === undefined;
    }

    const previous = this.get(name);
    const ordinal = this.placeField(name, value, previous);
    this.tree.set(scanKey(name), encodeField(value, expiresAt, ordinal));
    this.moveDeadline(name, previous?.expiresAt ?? 0, expiresAt);
    return previous === undefined;
  }

  /** The caller deletes the key if this leaves the hash empty. */
  delete(name: Bytes): boolean {
    const stored = this.tree.delete(scanKey(name));
    if (stored !== undefined) this.moveDeadline(name, decodeField(name, stored).expiresAt, 0);
    return stored !== undefined;
  }

  /** Every field; read lazily unless the hash is compact. */
  fields(): Iterable<Field> {
    const fields = this.decode(this.tree.ascend(0, this.storedCount));
    return this.nextOrdinal === 0 ? fields : Array.from(fields).sort((a, b) => a.ordinal - b.ordinal);
  }

  /** Gives access by rank, from 0 to `size` - 1, in no particular order. */
  byRank(): (rank: number) => Field {
    const { tree, storedCount } = this;
    const hiddenRanks = this.expiredNames(Infinity).map((name) => tree.rankOf(scanKey(name)));
    const hidden = new Set(hiddenRanks);

    // Each hidden rank below `size` stands for one of the live fields beyond it.
    const substitutes = new Map<number, number>();
    let substitute = storedCount - hidden.size;
    for (const rank of hiddenRanks.filter((hiddenRank) => hiddenRank < storedCount - hidden.size)) {
      while (hidden.has(substitute)) substitute++;
      substitutes.set(rank, substitute++);
    }
    return (rank: number): Field => decodeElement(tree.at(substitutes.get(rank) ?? rank));
  }

  /** As in Redis, a compact hash comes whole, whatever the cursor. */
  scan(cursor: number, count: number): { fields: Iterable<Field>; cursor: number } {
    if (this.nextOrdinal !== 0) return { fields: this.fields(), cursor: 0 };
    const page = scanElements(this.tree, this.storedCount, cursor, count);
    return { fields: this.decode(page.elements), cursor: page.cursor };
  }

  /** Deletes up to `limit` expired fields, and returns how many. */
  reclaim(limit: number): number {
    const names = this.expiredNames(limit);
    for (const name of names) this.delete(name);
    return names.length;
  }

  /** Has the store report this key when its next field is due. */
  scheduleExpiry(): void {
    this.db.remind(this.key, this.soonestDeadline());
  }

  private get hasDeadlines(): boolean {
    return (this.tree.header.charCodeAt(0) & HAS_DEADLINES) !== 0;
  }

  private get nextOrdinal(): number {
    return fromSortable(this.tree.header, 1, this.tree.header.length - 1);
  }

  private get storedCount(): number {
    return this.hasDeadlines ? this.tree.rankOf(AFTER_SCAN_KEYS) : this.tree.size;
  }

  private isLive({ expiresAt }: Field): boolean {
    return expiresAt === 0 || expiresAt >= this.now;
  }

  private *decode(elements: Iterable<Element>): Iterable<Field> {
    for (const element of elements) {
      const field = decodeElement(element);
      if (this.isLive(field)) yield field;
    }
  }

  private expiredNames(limit: number): Bytes[] {
    const deadlines = this.tree.ascend(this.storedCount, Math.min(limit, this.expiredCount));
    return Array.from(deadlines, ({ key }) => key.slice(AFTER_SCAN_KEYS.length + DEADLINE_WIDTH));
  }

  /** The ordinal for a field that is about to be written. It ends the compact form if the field does not fit it. */
  private placeField(name: Bytes, value: Bytes, previous: Field | undefined): number {
    const { nextOrdinal } = this;
    if (nextOrdinal === 0) return 0;

    const isShort = name.length <= COMPACT_BYTES && value.length <= COMPACT_BYTES;
    if (isShort && previous !== undefined) return previous.ordinal;

    const fits = isShort && this.storedCount < COMPACT_FIELDS;
    this.tree.setHeader(encodeHeader(this.hasDeadlines, fits ? nextOrdinal + 1 : 0));
    return fits ? nextOrdinal : 0;
  }

  private soonestDeadline(): number {
    const rank = this.tree.rankOf(AFTER_SCAN_KEYS);
    return rank === this.tree.size ? 0 : fromSortable(this.tree.at(rank).key, AFTER_SCAN_KEYS.length, DEADLINE_WIDTH);
  }

  private moveDeadline(name: Bytes, from: number, to: number): void {
    if (from === to) return;
    const soonest = this.soonestDeadline();
    if (from !== 0) this.tree.delete(deadlineKey(from, name));
    if (to !== 0) this.tree.set(deadlineKey(to, name), '');

    const nextSoonest = this.soonestDeadline();
    if (nextSoonest === soonest) return;
    if (soonest === 0 || nextSoonest === 0) this.tree.setHeader(encodeHeader(nextSoonest !== 0, this.nextOrdinal));
    this.db.remind(this.key, nextSoonest);
  }
}

/** Reads one element of a hash's tree that is a field: one whose key is below AFTER_SCAN_KEYS. */
export function decodeElement({ key, value }: Element): Field {
  return decodeField(nameOf(key), value);
}

function encodeHeader(hasDeadlines: boolean, nextOrdinal: number): Bytes {
  return String.fromCharCode(hasDeadlines ? HAS_DEADLINES : 0) + shortest(nextOrdinal);
}

/** The tag is the width of the ordinal, and TAG_HAS_DEADLINE. */
function encodeField(value: Bytes, expiresAt: number, ordinal: number): Bytes {
  const ordinalBytes = shortest(ordinal);
  if (expiresAt === 0) return String.fromCharCode(ordinalBytes.length) + ordinalBytes + value;
  const tag = String.fromCharCode(ordinalBytes.length | TAG_HAS_DEADLINE);
  return tag + ordinalBytes + toSortable(expiresAt, DEADLINE_WIDTH) + value;
}

function decodeField(name: Bytes, stored: Bytes): Field {
  const tag = stored.charCodeAt(0);
  const ordinalWidth = tag & ~TAG_HAS_DEADLINE;
  const deadlineWidth = (tag & TAG_HAS_DEADLINE) === 0 ? 0 : DEADLINE_WIDTH;
  return {
    name,
    value: stored.slice(1 + ordinalWidth + deadlineWidth),
    expiresAt: fromSortable(stored, 1 + ordinalWidth, deadlineWidth),
    ordinal: fromSortable(stored, 1, ordinalWidth),
  };
}

function deadlineKey(expiresAt: number, name: Bytes): Bytes {
  return AFTER_SCAN_KEYS + toSortable(expiresAt, DEADLINE_WIDTH) + name;
}

/** A number in as few bytes as hold it: none for 0. */
function shortest(value: number): Bytes {
  let width = 0;
  for (let limit = 1; value >= limit; limit *= 256) width++;
  return toSortable(value, width);
}
