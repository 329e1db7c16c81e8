import type { Bytes } from '../io/bytes.ts';
import type { Element } from '../storage/store.ts';
import { type Collection, type Database, Kind } from './database.ts';
import { nameOf, scanElements, scanKey } from './scan-order.ts';

/*
 * A member is its scan key, with an empty value. The header says whether Redis, on its default settings, would still
 * hold the set as an intset. Applications notice, because an intset's members come back in numeric order.
 */
const INTSET_HEADER = 'i';
const INTSET_MEMBERS = 512;

/** Redis's set. */
export class MemberSet {
  private constructor(private readonly tree: Collection) {}

  static open(db: Database, key: Bytes): MemberSet | undefined {
    const tree = db.collection(key, Kind.set);
    return tree && new MemberSet(tree);
  }

  /** Replaces whatever the key held. The caller adds at least one member. */
  static create(db: Database, key: Bytes): MemberSet {
    return new MemberSet(db.create(key, Kind.set, INTSET_HEADER));
  }

  get size(): number {
    return this.tree.size;
  }

  get isIntset(): boolean {
    return this.tree.header === INTSET_HEADER;
  }

  has(member: Bytes): boolean {
    return this.tree.get(scanKey(member)) !== undefined;
  }

  /** The member at a rank, in no particular order. */
  at(rank: number): Bytes {
    return nameOf(this.tree.at(rank).key);
  }

  /** Up to `count` members from a rank on, read lazily. */
  slice(rank: number, count: number): Iterable<Bytes> {
    return namesOf(this.tree.ascend(rank, count));
  }

  /** Returns whether the member is new. */
  add(member: Bytes): boolean {
    const key = scanKey(member);
    if (this.tree.get(key) !== undefined) return false;

    if (this.isIntset && (this.size >= INTSET_MEMBERS || !isInt64(member))) this.tree.setHeader('');
    this.tree.set(key, '');
    return true;
  }

  /** The caller deletes the key if this leaves the set empty. */
  delete(member: Bytes): boolean {
    return this.tree.delete(scanKey(member)) !== undefined;
  }

  /** Every member; read lazily unless the set is an intset. */
  members(): Iterable<Bytes> {
    const members = this.slice(0, this.size);
    return this.isIntset ? sortIntegers(Array.from(members)) : members;
  }

  /** As in Redis, an intset comes whole, whatever the cursor. */
  scan(cursor: number, count: number): { members: Iterable<Bytes>; cursor: number } {
    if (this.isIntset) return { members: this.members(), cursor: 0 };
    const page = scanElements(this.tree, this.size, cursor, count);
    return { members: namesOf(page.elements), cursor: page.cursor };
  }
}

/** The members in the order that Redis would give a new set of them, where it has one. */
export function inSetOrder(members: Bytes[]): Bytes[] {
  return members.length <= INTSET_MEMBERS && members.every(isInt64) ? sortIntegers(members) : members;
}

function isInt64(member: Bytes): boolean {
  return /^-?\d{1,19}$/.test(member) && String(BigInt.asIntN(64, BigInt(member))) === member;
}

function sortIntegers(members: readonly Bytes[]): Bytes[] {
  return Array.from(BigInt64Array.from(members, BigInt).sort(), String);
}

function* namesOf(elements: Iterable<Element>): Iterable<Bytes> {
  for (const element of elements) yield nameOf(element.key);
}
