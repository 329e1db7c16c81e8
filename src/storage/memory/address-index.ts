export const ABSENT = -1;

const INITIAL_CELLS = 64;
const MAX_LOAD = 0.6;

/** A hash table from 32-bit hashes to addresses, with linear probing. It holds no JavaScript object for an entry. */
export class AddressIndex {
  /** Pairs of a hash and an address. */
  private cells: Int32Array = new Int32Array(INITIAL_CELLS * 2).fill(ABSENT);
  private mask: number = INITIAL_CELLS - 1;
  private count: number = 0;

  get bytes(): number {
    return this.cells.byteLength;
  }

  /** The first cell that has this hash, or ABSENT. Cells stay valid until the next `add` or `remove`. */
  first(hash: number): number {
    return this.probe(hash, hash & this.mask);
  }

  next(hash: number, cell: number): number {
    return this.probe(hash, (cell + 1) & this.mask);
  }

  addressAt(cell: number): number {
    return this.cells[cell * 2 + 1];
  }

  cellOf(hash: number, address: number): number {
    let cell = this.first(hash);
    while (cell !== ABSENT && this.addressAt(cell) !== address) cell = this.next(hash, cell);
    return cell;
  }

  add(hash: number, address: number): void {
    if (++this.count > this.mask * MAX_LOAD) this.grow();
    this.place(hash, address);
  }

  remove(hash: number, address: number): void {
    let gap = this.cellOf(hash, address);
    if (gap === ABSENT) return;

    // Later entries of the run move back into the gap, so that no probe ever stops short of them.
    const { cells, mask } = this;
    for (let cell = (gap + 1) & mask; cells[cell * 2 + 1] !== ABSENT; cell = (cell + 1) & mask) {
      if (((cell - cells[cell * 2]) & mask) < ((cell - gap) & mask)) continue;
      cells[gap * 2] = cells[cell * 2];
      cells[gap * 2 + 1] = cells[cell * 2 + 1];
      gap = cell;
    }
    cells[gap * 2 + 1] = ABSENT;
    this.count--;
  }

  private probe(hash: number, from: number): number {
    const { cells, mask } = this;
    for (let cell = from; cells[cell * 2 + 1] !== ABSENT; cell = (cell + 1) & mask) {
      if (cells[cell * 2] === hash) return cell;
    }
    return ABSENT;
  }

  private place(hash: number, address: number): void {
    const { cells, mask } = this;
    let cell = hash & mask;
    while (cells[cell * 2 + 1] !== ABSENT) cell = (cell + 1) & mask;
    cells[cell * 2] = hash;
    cells[cell * 2 + 1] = address;
  }

  private grow(): void {
    const old = this.cells;
    this.cells = new Int32Array(old.length * 2).fill(ABSENT);
    this.mask = old.length - 1;
    for (let index = 0; index < old.length; index += 2) {
      if (old[index + 1] !== ABSENT) this.place(old[index], old[index + 1]);
    }
  }
}
