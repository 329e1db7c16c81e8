import { MAX_ENTRY_BYTES } from '../binlog/log.ts';
import { DecodeError } from '../io/binary.ts';
import { MAX_FRAME_BYTES, type Link, type LinkListener } from './link.ts';
import { decodeFrame, encodeFrame, FrameType, type Frame } from './peer-protocol.ts';
import { TICK_MS } from './timing.ts';

const FRAGMENT_BYTES = MAX_FRAME_BYTES / 2;
/** The longest frame from a source holds the longest entry. */
export const MAX_SOURCE_BYTES: number = MAX_ENTRY_BYTES + MAX_FRAME_BYTES;
export const MAX_REPLICA_BYTES: number = 256 * 1024;

export interface ChannelOwner {
  /** May throw DecodeError for a frame that makes no sense here. */
  onFrame(frame: Frame): void;
  onClose(reason: string): void;
}

/** Peer frames over a link. Cuts long ones into fragments, closes on a malformed one, and counts silence. */
export class PeerChannel implements LinkListener {
  closed: boolean = false;
  /** Counted in ticks, not read from the clock, so that a stall of this process is not blamed on the other end. */
  silentMs: number = 0;
  private readonly link: Link;
  private fragments: Buffer[] = [];
  private fragmentBytes: number = 0;

  constructor(
    open: (listener: LinkListener) => Link,
    private readonly maxIncomingBytes: number,
    private readonly owner: ChannelOwner,
  ) {
    this.link = open(this);
  }

  send(frame: Frame): void {
    if (this.closed) return;
    const bytes = encodeFrame(frame);
    if (bytes.length <= FRAGMENT_BYTES) return this.link.send(bytes);
    for (let start = 0; start < bytes.length; start += FRAGMENT_BYTES) {
      const header = Buffer.of(FrameType.fragment, Number(start + FRAGMENT_BYTES >= bytes.length));
      this.link.send(Buffer.concat([header, bytes.subarray(start, start + FRAGMENT_BYTES)]));
    }
  }

  tick(patienceMs: number): void {
    this.silentMs += TICK_MS;
    if (this.silentMs > patienceMs) this.close(`it has been silent for ${patienceMs} ms`);
  }

  close(reason: string): void {
    if (this.closed) return;
    this.closed = true;
    this.fragments = [];
    this.link.close();
    this.owner.onClose(reason);
  }

  onFrame(bytes: Buffer): void {
    if (this.closed) return;
    this.silentMs = 0;
    try {
      if (this.fragmentBytes + bytes.length > this.maxIncomingBytes) throw new DecodeError('a frame is too long');
      const whole = bytes[0] === FrameType.fragment ? this.assemble(bytes) : bytes;
      if (whole) this.owner.onFrame(decodeFrame(whole));
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      this.close(`it broke the protocol: ${error.message}`);
    }
  }

  onClose(reason: string): void {
    this.close(reason);
  }

  private assemble(fragment: Buffer): Buffer | undefined {
    const isLast = fragment[1] === 1;
    if (!isLast && fragment.length < FRAGMENT_BYTES) throw new DecodeError('a fragment is too short');
    this.fragments.push(fragment.subarray(2));
    this.fragmentBytes += fragment.length;
    if (!isLast) return undefined;
    this.fragmentBytes = 0;
    return Buffer.concat(this.fragments.splice(0));
  }
}
