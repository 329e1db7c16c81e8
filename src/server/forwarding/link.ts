import type { Duplex } from 'node:stream';
import type { Bytes } from '../../io/bytes.ts';
import { encodeRequest } from '../../resp/encoder.ts';
import { ProtocolError } from '../../resp/input.ts';
import { RequestDecoder } from '../../resp/request-decoder.ts';
import { decodeFrame, encodeGreeting, FRAME_LIMITS, type SessionState } from './frames.ts';

/** Requests are kept until they are answered, so no more are sent while this much is. */
const MAX_UNANSWERED_BYTES = 1024 * 1024;

export interface LinkListener {
  /** `replies` finish `count` more requests, and may hold pushes too. */
  onReplies(replies: Bytes, count: number): void;
  /** Called once, unless `close` came first. `state` says whether the session was released, or the link just broke. */
  onEnd(): void;
}

/** The forwarding member's end of one session that runs on another member. */
export class Link {
  /** The requests sent and not yet finished, the oldest first. */
  readonly unanswered: Bytes[][] = [];
  /** For how long since it last brought anything its member has been cut off from the primary. */
  cutOffMs: number = 0;
  private readonly sizes: number[] = [];
  private unansweredBytes: number = 0;
  private readonly decoder: RequestDecoder = new RequestDecoder(FRAME_LIMITS);
  private unsent: Bytes = '';
  private deadline: NodeJS.Timeout | undefined;
  private isOver: boolean = false;

  constructor(
    private readonly stream: Duplex,
    /** The member at the other end. */
    readonly peerName: string,
    /** As of the last finished request. */
    public state: SessionState,
    private readonly listener: LinkListener,
  ) {
    stream.on('data', (chunk: Buffer) => this.receive(chunk));
    for (const event of ['end', 'error', 'close']) stream.on(event, () => this.end());
    this.write(encodeGreeting(state));
  }

  get isFull(): boolean {
    return this.unansweredBytes > MAX_UNANSWERED_BYTES;
  }

  /** Whether the session could be taken elsewhere now, with nothing lost. */
  get isDispensable(): boolean {
    return this.unanswered.length === 0 && !this.state.isEngaged;
  }

  send(args: Bytes[]): void {
    const text = encodeRequest(args);
    this.unanswered.push(args);
    this.sizes.push(text.length);
    this.unansweredBytes += text.length;
    this.write(text);
  }

  /** Stops taking replies, so that they back up to the other member, whose output limits then apply. */
  pause(): void {
    if (this.deadline === undefined) this.stream.pause();
  }

  resume(): void {
    if (this.stream.isPaused()) this.stream.resume();
  }

  close(): void {
    this.isOver = true;
    clearTimeout(this.deadline);
    this.stream.destroy();
  }

  /** Closes the link as if it had broken. */
  end(): void {
    if (this.isOver) return;
    this.close();
    this.listener.onEnd();
  }

  /** Takes whatever the other member still has to send, however slow the client, since the release comes last. */
  endAfter(delayMs: number): void {
    this.resume();
    this.deadline ??= setTimeout(() => this.end(), delayMs);
  }

  private write(text: Bytes): void {
    if (this.unsent === '') process.nextTick(() => this.flush());
    this.unsent += text;
  }

  private flush(): void {
    if (!this.isOver) this.stream.write(this.unsent, 'latin1');
    this.unsent = '';
  }

  private receive(chunk: Buffer): void {
    this.cutOffMs = 0;
    this.decoder.push(chunk);
    try {
      for (let parts = this.decoder.next(); parts && !this.isOver; parts = this.decoder.next()) this.accept(parts);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.end();
    }
  }

  private accept(parts: readonly Bytes[]): void {
    const { replies, finishedRequests, state } = decodeFrame(parts);
    this.unanswered.splice(0, finishedRequests);
    for (const size of this.sizes.splice(0, finishedRequests)) this.unansweredBytes -= size;
    if (state) this.state = state;
    this.listener.onReplies(replies, finishedRequests);
    if (state?.isReleased || state?.isClosed) this.end();
  }
}
