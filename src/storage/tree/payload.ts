import { BinaryReader } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import { Shape } from '../record.ts';
import { Leaf } from './leaf.ts';
import { Link, readLink } from './node.ts';

/** What a packed or paged record's payload holds. */
export interface TreePayload {
  readonly body: Bytes;
  readonly root: Link;
}

/** Copies what it needs, so `payload` may be reused. */
export function decodeTreePayload(shape: Shape, payload: Buffer): TreePayload {
  const reader = new BinaryReader(payload);
  const body = reader.bytes();
  return {
    body,
    root: shape === Shape.paged ? readLink(reader) : Link.to(Leaf.decode(Buffer.from(payload.subarray(reader.offset)))),
  };
}
