import { firstIndexWhere } from '../search.ts';

/** Up to this many positions are searched one by one rather than merged in. */
const MAX_UNSORTED = 256;

/** The positions that a generation has changed in one table. Writes only append; a scan pays for the sorting. */
export class PositionList {
  private positions: Float64Array = new Float64Array(8);
  private length: number = 0;
  private sortedLength: number = 0;

  add(position: number): void {
    if (this.length === this.positions.length) {
      const larger = new Float64Array(this.length * 2);
      larger.set(this.positions);
      this.positions = larger;
    }
    this.positions[this.length++] = position;
  }

  /** The lowest position that is at least `from`, or Infinity. */
  firstFrom(from: number): number {
    if (this.length - this.sortedLength > MAX_UNSORTED) this.sort();
    const { positions, sortedLength } = this;
    const index = firstIndexWhere(sortedLength, (at) => positions[at] >= from);
    let first = index < sortedLength ? positions[index] : Infinity;
    for (let at = sortedLength; at < this.length; at++) {
      if (positions[at] >= from && positions[at] < first) first = positions[at];
    }
    return first;
  }

  private sort(): void {
    const { positions } = this;
    const added = positions.slice(this.sortedLength, this.length).sort();
    let old = this.sortedLength - 1;
    for (let next = added.length - 1, to = this.length - 1; next >= 0; to--) {
      positions[to] = old >= 0 && positions[old] > added[next] ? positions[old--] : added[next--];
    }
    this.sortedLength = this.length;
  }
}
