/** A seeded generator (sfc32), so that a failing run can be replayed from its seed. */
export class Random {
  private a = 0x9e3779b9;
  private b = 0x243f6a88;
  private c = 0xb7e15162;
  private d: number;

  constructor(readonly seed: number) {
    this.d = seed | 0;
    for (let round = 0; round < 16; round++) this.next();
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    const sum = (this.a + this.b + this.d) | 0;
    this.d = (this.d + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + sum) | 0;
    return (sum >>> 0) / 2 ** 32;
  }

  /** From `min` to `max`, both included. */
  int(min: number, max: number): number {
    return min + Math.floor(this.next() * (max - min + 1));
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(0, items.length - 1)];
  }

  shuffle<T>(items: readonly T[]): T[] {
    const rest = [...items];
    return items.map(() => rest.splice(this.int(0, rest.length - 1), 1)[0]);
  }

  buffer(length: number): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    for (let index = 0; index < length; index++) buffer[index] = this.next() * 256;
    return buffer;
  }

  /** A byte string. */
  bytes(length: number): string {
    return this.buffer(length).toString('latin1');
  }

  /** An independent generator, whose use does not shift this one's sequence. */
  fork(): Random {
    return new Random(this.int(0, 2 ** 31));
  }

  /** A copy of `input` with a few bytes flipped, inserted or cut, for fuzzing decoders. */
  mutate(input: Uint8Array): Buffer {
    let output = Buffer.from(input);
    for (let edits = this.int(1, 4); edits > 0; edits--) {
      const at = this.int(0, Math.max(0, output.length - 1));
      const [head, tail] = [output.subarray(0, at), output.subarray(at)];
      const edit = this.int(0, 5);
      if (edit === 0) output = head;
      else if (edit === 1) output = Buffer.concat([head, this.buffer(this.int(1, 8)), tail]);
      else if (edit === 2) output = Buffer.concat([head, tail.subarray(this.int(1, 8))]);
      else if (edit === 3) tail.subarray(0, this.int(1, 8)).fill(0xff);
      else output[at] ^= this.int(1, 255);
    }
    return output;
  }
}
