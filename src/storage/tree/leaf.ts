import { DecodeError } from '../../io/binary.ts';
import { type Bytes, readBytes, writeBytes } from '../../io/bytes.ts';
import { varintAt, varintLength, writeVarint } from '../in-place.ts';
import { PAGE_BYTES } from '../settings.ts';
import type { Element } from '../store.ts';
import { allocateLeaf, keptCopy } from './leaf-memory.ts';

/** What a leaf costs beyond its elements: itself, its link, its Buffer and its array. */
const LEAF_OVERHEAD_BYTES = 400;
const START_BYTES = 8;
const SPARE_BYTES = 64;
const NO_BYTES = Buffer.alloc(0);

/**
 * A run of elements, each a key length, a value length, the key and the value. It is searched and edited in that form,
 * so loading and saving are copies, and the garbage collector sees three objects however many elements there are.
 */
export class Leaf {
  private constructor(
    /** The draft that may change this node in place; 0 for none. */
    readonly owner: number,
    private data: Buffer,
    /** Where each element starts, and then where the last one ends. */
    private starts: number[],
    /** The length of the keys and values. */
    public bytes: number,
  ) {}

  static empty(owner: number): Leaf {
    return new Leaf(owner, NO_BYTES, [0], 0);
  }

  /** Takes `encoded` over. */
  static decode(encoded: Buffer, owner: number = 0): Leaf {
    const starts = [0];
    let bytes = 0;
    let offset = 0;
    while (offset < encoded.length) {
      const keyLength = varintAt(encoded, offset);
      offset += varintLength(keyLength);
      const valueLength = varintAt(encoded, offset);
      offset += varintLength(valueLength) + keyLength + valueLength;
      bytes += keyLength + valueLength;
      starts.push(offset);
    }
    if (offset !== encoded.length) throw new DecodeError('the last element of a leaf overruns it');
    return new Leaf(owner, encoded, starts, bytes);
  }

  get size(): number {
    return this.starts.length - 1;
  }

  /** The encoded length. */
  get length(): number {
    return this.starts[this.size];
  }

  get memoryBytes(): number {
    return LEAF_OVERHEAD_BYTES + this.data.length + this.size * START_BYTES;
  }

  get overfull(): boolean {
    return this.length > PAGE_BYTES && this.size > 1;
  }

  encoded(): Buffer {
    return this.data.subarray(0, this.length);
  }

  copy(owner: number): Leaf {
    const data = allocateLeaf(this.length + SPARE_BYTES);
    this.data.copy(data, 0, 0, this.length);
    return new Leaf(owner, data, this.starts.slice(), this.bytes);
  }

  key(index: number): Bytes {
    const keyLength = varintAt(this.data, this.starts[index]);
    if (keyLength === 0) return '';
    const start = this.keyStart(index);
    return readBytes(this.data, start, start + keyLength);
  }

  value(index: number): Bytes {
    const start = this.keyStart(index) + varintAt(this.data, this.starts[index]);
    return readBytes(this.data, start, this.starts[index + 1]);
  }

  element(index: number): Element {
    return { key: this.key(index), value: this.value(index) };
  }

  /** The index of the key; if it is absent, the bitwise complement of where it would go. */
  search(key: Bytes): number {
    let low = 0;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const order = this.compareKey(middle, key);
      if (order === 0) return middle;
      if (order < 0) low = middle + 1;
      else high = middle;
    }
    return ~low;
  }

  insert(index: number, key: Bytes, value: Bytes): void {
    const { starts } = this;
    for (let at = starts.length; at > index; at--) starts[at] = starts[at - 1];
    this.write(index, key, value);
  }

  replace(index: number, key: Bytes, value: Bytes): void {
    this.bytes -= this.starts[index + 1] - this.keyStart(index);
    this.write(index, key, value);
  }

  remove(index: number, count: number): void {
    for (let gone = index; gone < index + count; gone++) this.bytes -= this.starts[gone + 1] - this.keyStart(gone);
    this.shiftFrom(index + count, this.starts[index] - this.starts[index + count]);
    const { starts } = this;
    for (let at = index + count; at < starts.length; at++) starts[at - count] = starts[at];
    for (let gone = 0; gone < count; gone++) starts.pop();
  }

  /** Where to cut so that each side gets half of the bytes, and at least one element. */
  middle(): number {
    let index = 1;
    while (index < this.size - 1 && this.starts[index] < this.length / 2) index++;
    return index;
  }

  /** Moves the elements from `index` on into a new leaf. */
  cut(index: number): Leaf {
    const right = Leaf.decode(keptCopy(this.data.subarray(this.starts[index], this.length)), this.owner);
    this.starts.length = index + 1;
    this.bytes -= right.bytes;
    if (this.data.length > 2 * Math.max(this.length, PAGE_BYTES)) this.data = keptCopy(this.encoded());
    return right;
  }

  absorb(right: Leaf): void {
    const { length } = this;
    this.reserve(length + right.length);
    right.data.copy(this.data, length, 0, right.length);
    for (let index = 1; index <= right.size; index++) this.starts.push(length + right.starts[index]);
    this.bytes += right.bytes;
  }

  private write(index: number, key: Bytes, value: Bytes): void {
    const start = this.starts[index];
    const length = varintLength(key.length) + varintLength(value.length) + key.length + value.length;
    this.shiftFrom(index + 1, start + length - this.starts[index + 1]);
    const keyStart = writeVarint(this.data, writeVarint(this.data, start, key.length), value.length);
    writeBytes(this.data, writeBytes(this.data, keyStart, key), value);
    this.bytes += key.length + value.length;
  }

  private shiftFrom(index: number, distance: number): void {
    if (distance === 0) return;
    const { starts, length } = this;
    this.reserve(length + distance);
    if (starts[index] < length) this.data.copyWithin(starts[index] + distance, starts[index], length);
    for (let moved = index; moved < starts.length; moved++) starts[moved] += distance;
  }

  private reserve(length: number): void {
    if (length <= this.data.length) return;
    const larger = allocateLeaf(Math.max(length, Math.min(length * 2, PAGE_BYTES)) + SPARE_BYTES);
    if (this.length > 0) larger.set(this.data);
    this.data = larger;
  }

  private keyStart(index: number): number {
    const { data } = this;
    let offset = this.starts[index];
    while (data[offset++] >= 0x80);
    while (data[offset++] >= 0x80);
    return offset;
  }

  private compareKey(index: number, key: Bytes): number {
    const { data } = this;
    const length = varintAt(data, this.starts[index]);
    const start = this.keyStart(index);
    const common = Math.min(length, key.length);
    for (let offset = 0; offset < common; offset++) {
      const order = data[start + offset] - key.charCodeAt(offset);
      if (order !== 0) return order;
    }
    return length - key.length;
  }
}
