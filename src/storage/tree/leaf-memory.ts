const SLAB_BYTES = 8192;
const MAX_SLICE_BYTES = 1024;

let slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
let slabLength = 0;

/**
 * Memory for a leaf that will be kept. A slice of Node's shared pool would keep alive the short-lived buffers around
 * it, unseen by the memory budget; these slabs hold only other leaves.
 */
export function allocateLeaf(length: number): Buffer {
  if (length > MAX_SLICE_BYTES) return Buffer.allocUnsafeSlow(length);
  if (slabLength + length > SLAB_BYTES) {
    slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
    slabLength = 0;
  }
  slabLength += length;
  return slab.subarray(slabLength - length, slabLength);
}

export function keptCopy(encoded: Buffer): Buffer {
  const copy = allocateLeaf(encoded.length);
  copy.set(encoded);
  return copy;
}
