/** Views up to this long are kept. */
const MAX_KEPT_VIEW_BYTES = 512;

/** Memory that is filled again and again. Making a view of it costs as much as parsing a small request, so each is made once. */
export class ReusedBuffer {
  readonly whole: Buffer;
  private readonly views: (Buffer | undefined)[] = [];

  constructor(capacity: number) {
    this.whole = Buffer.allocUnsafeSlow(capacity);
  }

  /** The first bytes, valid until it is next filled. */
  first(length: number): Buffer {
    if (length > MAX_KEPT_VIEW_BYTES) return this.whole.subarray(0, length);
    return (this.views[length] ??= this.whole.subarray(0, length));
  }
}
