import type { Bytes } from '../../io/bytes.ts';
import type { EditableTree, Element } from '../../storage/store.ts';

/** Runs are split beyond this length, so that an insertion moves few elements. */
const MAX_RUN = 1024;

/** Elements that have not been fetched. `rank` is where the first of them stands in the shard's own tree. */
interface Gap {
  readonly rank: number;
  readonly length: number;
}

type Piece = Element[] | Gap;

/** A tree of which only some runs of elements are at hand. Touching any other calls `miss`, which must throw. */
export class PartialTree implements EditableTree {
  /** None is empty. */
  private readonly pieces: Piece[] = [];

  constructor(
    public size: number,
    /** Elements that are removed unseen still count. */
    public bytes: number,
    known: ReadonlyMap<number, Element>,
    private readonly miss: (around: number | Bytes) => never,
  ) {
    let next = 0;
    for (const rank of Float64Array.from(known.keys()).sort()) {
      if (rank > next) this.pieces.push({ rank: next, length: rank - next });
      const last = this.pieces.at(-1);
      if (Array.isArray(last) && last.length < MAX_RUN) last.push(known.get(rank)!);
      else this.pieces.push([known.get(rank)!]);
      next = rank + 1;
    }
    if (next < size) this.pieces.push({ rank: next, length: size - next });
  }

  get(key: Bytes): Bytes | undefined {
    return this.search(key).found?.value;
  }

  rankOf(key: Bytes): number {
    return this.search(key).rank;
  }

  at(rank: number): Element {
    const { run, offset } = this.runAt(rank);
    return run[offset];
  }

  *ascend(rank: number, count: number): Iterable<Element> {
    for (let next = rank; next < Math.min(rank + count, this.size); next++) yield this.at(next);
  }

  *descend(rank: number, count: number): Iterable<Element> {
    for (let next = rank; next > Math.max(rank - count, -1); next--) yield this.at(next);
  }

  set(key: Bytes, value: Bytes): Bytes | undefined {
    const { rank, found } = this.search(key);
    if (found) this.replaceAt(rank, value);
    else this.insert(rank, { key, value });
    return found?.value;
  }

  delete(key: Bytes): Bytes | undefined {
    const { rank, found } = this.search(key);
    if (found) this.removeRange(rank, 1);
    return found?.value;
  }

  insertAt(rank: number, value: Bytes): void {
    this.insert(rank, { key: '', value });
  }

  replaceAt(rank: number, value: Bytes): void {
    const { run, offset } = this.runAt(rank);
    this.bytes += value.length - run[offset].value.length;
    run[offset] = { key: run[offset].key, value };
  }

  removeRange(rank: number, count: number): void {
    for (let left = Math.min(count, this.size - rank); left > 0;) {
      const { index, offset } = this.locate(rank);
      const piece = this.pieces[index];
      const taken = Math.min(left, piece.length - offset);
      if (Array.isArray(piece)) {
        for (const { key, value } of piece.splice(offset, taken)) this.bytes -= key.length + value.length;
        if (piece.length === 0) this.pieces.splice(index, 1);
      } else {
        this.pieces.splice(index, 1, ...around(piece, offset, taken, []));
      }
      this.size -= taken;
      left -= taken;
    }
  }

  private insert(rank: number, element: Element): void {
    // It goes after the element before it, which at rank 0 is the one at offset -1 of the first piece.
    const { index, offset } = rank === 0 ? { index: 0, offset: -1 } : this.locate(rank - 1);
    const piece = this.pieces[index] ?? (this.pieces[index] = []);
    if (Array.isArray(piece)) {
      piece.splice(offset + 1, 0, element);
      if (piece.length > MAX_RUN) this.pieces.splice(index + 1, 0, piece.splice(MAX_RUN / 2));
    } else {
      this.pieces.splice(index, 1, ...around(piece, offset + 1, 0, [element]));
    }
    this.size++;
    this.bytes += element.key.length + element.value.length;
  }

  private locate(rank: number): { index: number; offset: number } {
    let offset = rank;
    for (let index = 0; index < this.pieces.length && offset >= 0; index++) {
      if (offset < this.pieces[index].length) return { index, offset };
      offset -= this.pieces[index].length;
    }
    throw new RangeError(`a tree of ${this.size} elements has no rank ${rank}`);
  }

  private runAt(rank: number): { run: Element[]; offset: number } {
    const { index, offset } = this.locate(rank);
    const piece = this.pieces[index];
    return Array.isArray(piece) ? { run: piece, offset } : this.miss(piece.rank + offset);
  }

  private search(key: Bytes): { rank: number; found: Element | undefined } {
    let rank = 0;
    let followsGap = false;
    for (const piece of this.pieces) {
      if (Array.isArray(piece) && key <= piece[piece.length - 1].key) {
        if (followsGap && key < piece[0].key) break;
        const offset = firstNotBelow(piece, key);
        return { rank: rank + offset, found: piece[offset].key === key ? piece[offset] : undefined };
      }
      followsGap = !Array.isArray(piece);
      rank += piece.length;
    }
    return followsGap ? this.miss(key) : { rank, found: undefined };
  }
}

/** What is left of a gap when `count` of its elements from `offset` on give way to `run`. */
function around({ rank, length }: Gap, offset: number, count: number, run: Element[]): Piece[] {
  const after = { rank: rank + offset + count, length: length - offset - count };
  return [{ rank, length: offset }, run, after].filter((piece) => piece.length > 0);
}

function firstNotBelow(run: readonly Element[], key: Bytes): number {
  let low = 0;
  for (let high = run.length - 1; low < high;) {
    const middle = (low + high) >> 1;
    if (run[middle].key < key) low = middle + 1;
    else high = middle;
  }
  return low;
}
