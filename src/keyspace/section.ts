import type { Bytes } from '../io/bytes.ts';
import type { EditableTree, Element } from '../storage/store.ts';

/** The ranks from `start` up to, but not including, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** The elements of a tree whose keys share a prefix, with the prefix hidden. It lets one tree hold several tables. */
export class Section {
  constructor(
    private readonly tree: EditableTree,
    private readonly prefix: Bytes,
  ) {}

  get size(): number {
    const { start, end } = this.all();
    return end - start;
  }

  get(key: Bytes): Bytes | undefined {
    return this.tree.get(this.prefix + key);
  }

  set(key: Bytes, value: Bytes): void {
    this.tree.set(this.prefix + key, value);
  }

  delete(key: Bytes): Bytes | undefined {
    return this.tree.delete(this.prefix + key);
  }

  all(): Span {
    return { start: this.tree.rankOf(this.prefix), end: this.tree.rankOf(firstKeyPast(this.prefix)) };
  }

  /** Where the keys from `first` to `last` are, both included. */
  between(first: Bytes, last: Bytes): Span {
    const start = this.tree.rankOf(this.prefix + first);
    return { start, end: Math.max(start, this.tree.rankOf(`${this.prefix}${last}\x00`)) };
  }

  /** Read lazily: the tree must not change meanwhile. */
  *read({ start, end }: Span = this.all(), reverse: boolean = false): Generator<Element> {
    if (start >= end) return;
    const elements = reverse ? this.tree.descend(end - 1, end - start) : this.tree.ascend(start, end - start);
    for (const { key, value } of elements) yield { key: key.slice(this.prefix.length), value };
  }

  first({ start, end }: Span = this.all()): Element | undefined {
    return start < end ? this.at(start) : undefined;
  }

  last({ start, end }: Span = this.all()): Element | undefined {
    return start < end ? this.at(end - 1) : undefined;
  }

  remove({ start, end }: Span = this.all()): void {
    if (start < end) this.tree.removeRange(start, end - start);
  }

  private at(rank: number): Element {
    const { key, value } = this.tree.at(rank);
    return { key: key.slice(this.prefix.length), value };
  }
}

/** At most `count` ranks from the start of `span`, or from its end. */
export function limitSpan({ start, end }: Span, count: number, fromEnd: boolean = false): Span {
  return fromEnd ? { start: Math.max(start, end - count), end } : { start, end: Math.min(end, start + count) };
}

/** The least key that sorts after every key with this prefix, which must have some byte below 0xff. */
export function firstKeyPast(prefix: Bytes): Bytes {
  let last = prefix.length - 1;
  while (prefix.charCodeAt(last) === 0xff) last--;
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}
