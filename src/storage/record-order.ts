const INITIAL_CAPACITY = 64;

/** Puts records in order of position and key. It knows each by a number, such as its offset, and holds no object for any. */
export class RecordOrder {
  count: number = 0;
  positions: Float64Array = new Float64Array(INITIAL_CAPACITY);
  records: Int32Array = new Int32Array(INITIAL_CAPACITY);
  private sparePositions: Float64Array = new Float64Array(0);
  private spareRecords: Int32Array = new Int32Array(0);

  constructor(private readonly compareKeys: (record: number, other: number) => number) {}

  add(position: number, record: number): void {
    if (this.count === this.records.length) this.grow();
    this.positions[this.count] = position;
    this.records[this.count++] = record;
  }

  /** Versions of one key stay in the order in which they were added. It merges the runs that are in order already. */
  sort(): void {
    const { count } = this;
    if (this.endOfRun(0) === count) return;
    if (this.spareRecords.length < count) {
      this.sparePositions = new Float64Array(this.records.length);
      this.spareRecords = new Int32Array(this.records.length);
    }

    const bounds = [0];
    for (let start = 0; start < count;) bounds.push((start = this.endOfRun(start)));
    for (let runs = bounds.length - 1; runs > 1; runs = Math.ceil(runs / 2)) {
      for (let run = 0; run < runs; run += 2) {
        const end = bounds[Math.min(run + 2, runs)];
        this.merge(bounds[run], bounds[run + 1], end);
        bounds[run / 2] = bounds[run];
      }
      bounds[Math.ceil(runs / 2)] = count;
      [this.positions, this.sparePositions] = [this.sparePositions, this.positions];
      [this.records, this.spareRecords] = [this.spareRecords, this.records];
    }
  }

  private endOfRun(start: number): number {
    let end = Math.min(start + 1, this.count);
    while (end < this.count && !this.isAfter(end - 1, end)) end++;
    return end;
  }

  private merge(start: number, middle: number, end: number): void {
    const { positions, records, sparePositions, spareRecords } = this;
    for (let to = start, left = start, right = middle; to < end; to++) {
      const from = left === middle || (right < end && this.isAfter(left, right)) ? right++ : left++;
      sparePositions[to] = positions[from];
      spareRecords[to] = records[from];
    }
  }

  private isAfter(index: number, other: number): boolean {
    const { positions, records } = this;
    if (positions[index] !== positions[other]) return positions[index] > positions[other];
    return this.compareKeys(records[index], records[other]) > 0;
  }

  private grow(): void {
    const { positions, records } = this;
    (this.positions = new Float64Array(2 * this.count)).set(positions);
    (this.records = new Int32Array(2 * this.count)).set(records);
  }
}
