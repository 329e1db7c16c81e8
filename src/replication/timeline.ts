const GRAIN_MS = 10;
const MAX_MARKS = 2048;

/** Roughly when each entry was logged, in bounded memory. It may take an entry for older than it is, never for younger. */
export class Timeline {
  private marks: { readonly firstSeq: number; readonly atMs: number }[] = [];
  private lastSeq: number = 0;

  /** The log now reaches `seq`. */
  note(seq: number, nowMs: number): void {
    if (seq <= this.lastSeq) return;
    if (nowMs - (this.marks.at(-1)?.atMs ?? -Infinity) >= GRAIN_MS)
      this.marks.push({ firstSeq: this.lastSeq + 1, atMs: nowMs });
    this.lastSeq = seq;
    if (this.marks.length > MAX_MARKS)
      this.marks = this.marks.filter((_, index) => index % 2 === 0 || index > MAX_MARKS / 2);
  }

  /** The age of the oldest entry that a log which ends at `seq` lacks. */
  lagMs(seq: number, nowMs: number): number {
    if (seq >= this.lastSeq) return 0;
    return nowMs - (this.marks.findLast((mark) => mark.firstSeq <= seq + 1)?.atMs ?? nowMs);
  }
}
