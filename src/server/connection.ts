import type { Duplex } from 'node:stream';
import type { Bytes } from '../io/bytes.ts';
import { encodeReply } from '../resp/encoder.ts';
import { ProtocolError } from '../resp/input.ts';
import { ReplyError } from '../resp/reply.ts';
import { RequestDecoder, UNAUTHENTICATED_LIMITS, type RequestLimits } from '../resp/request-decoder.ts';
import { DirectSocket } from './direct-socket.ts';
import { Output, type ReplyGate } from './output.ts';
import type { ServerStats } from './stats.ts';

const MIB = 1024 * 1024;

/** With this much output unsent, a connection's requests wait. */
export const OUTPUT_BACKLOG_BYTES: number = 4 * MIB;
const UNAUTHENTICATED_BACKLOG_BYTES = 64 * 1024;
/** With this much input waiting, the socket is no longer read, which slows the client down. */
const INPUT_BACKLOG_BYTES: number = MIB;
/** Some clients read nothing until they have sent a whole pipeline, so theirs is taken in, up to this much. */
const MAX_UNREAD_PIPELINE_BYTES: number = 256 * MIB;
/** How long a client has to take its last replies. */
const LINGER_MS = 10_000;

export interface ConnectionHandler {
  /** A run of requests is about to be handled. */
  onTurn(): void;
  /** For the next request. */
  limits(): RequestLimits;
  /** Answers a request, or holds the connection. */
  handle(args: Bytes[]): void;
  /** Whether requests that were handled are still to be answered. */
  hasAnswersComing(): boolean;
  /** Whether one waits for something that may never happen. A client that has hung up is not kept for that. */
  isBlocked(): boolean;
  /** The client can take more output. */
  onDrain(): void;
  onClose(): void;
}

/** A client's socket: hands over its requests one at a time, and slows the client when they or their replies pile up. */
export class Connection {
  private readonly decoder: RequestDecoder = new RequestDecoder();
  readonly output: Output;
  /** The store is known to be current for the requests at hand. Later input must ask again. */
  isConfirmed: boolean = false;
  /** When the requests at hand began to wait for a primary, or 0. */
  waitingSinceMs: number = 0;
  isHeld: boolean = false;
  isClosed: boolean = false;

  /** Chunks that came while it was held. The decoder gets the next only when it runs dry. */
  private readonly inbox: Buffer[] = [];
  private inboxBytes: number = 0;
  /** Requests to handle again, the next one last. */
  private readonly returned: Bytes[][] = [];
  private isBacklogged: boolean = false;
  private isScheduled: boolean = false;
  private isPaused: boolean = false;
  /** `ending`: no more input is taken. `ended`: no more requests are handled either. */
  private phase: 'open' | 'ending' | 'ended' = 'open';
  private lastWords: Bytes = '';

  constructor(
    private readonly stream: Duplex,
    private readonly handler: ConnectionHandler,
    gate: ReplyGate,
    private readonly stats: ServerStats,
  ) {
    this.output = new Output(stream, gate, stats, () => this.onOutputProgress());
    // A client may shut its side down and still expect the replies, which leave only after a commit.
    stream.allowHalfOpen = true;
    if (stream instanceof DirectSocket) stream.onLentData = (chunk: Buffer): void => this.borrow(chunk);
    else stream.on('data', (chunk: Buffer) => this.receive(chunk));
    stream.on('end', () => this.endInput());
    stream.on('drain', () => this.onOutputProgress());
    stream.on('error', () => this.destroy());
    stream.on('close', () => this.destroy());
    stream.resume();
  }

  get inputBytes(): number {
    return this.inboxBytes + this.decoder.bufferedBytes;
  }

  get isEnding(): boolean {
    return this.phase !== 'open';
  }

  /** Handles no more requests until `resume`, and then `retry` first. */
  hold(retry?: Bytes[]): void {
    this.isHeld = true;
    if (retry) this.returned.push(retry);
  }

  /** Puts requests back, in their order, ahead of all others. */
  giveBack(requests: readonly Bytes[][]): void {
    for (const args of requests.toReversed()) this.returned.push(args);
  }

  resume(): void {
    this.isHeld = false;
    this.schedule();
  }

  /** Handles requests and sends output in a later turn, so never in the middle of another client's command. */
  schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.pump();
    });
  }

  /** Answers the requests that have come, then closes. */
  endInput(): void {
    if (this.phase === 'open') this.phase = 'ending';
    this.schedule();
  }

  /** Handles no more requests, and closes after the replies so far and then `lastWords`. */
  end(lastWords: Bytes = ''): void {
    if (this.phase !== 'ended') this.lastWords = lastWords;
    this.phase = 'ended';
    this.schedule();
  }

  destroy(): void {
    this.stream.destroy();
    this.markClosed();
  }

  /** Stops waiting for the client to hang up, once the last replies have been handed to the system. */
  letGo(): void {
    if (this.stream.writableFinished) this.stream.destroy();
    else this.stream.once('finish', () => this.stream.destroy());
  }

  destroyOverLimit(): void {
    if (!this.isClosed) this.stats.connectionsOverLimit++;
    this.destroy();
  }

  private get isStranger(): boolean {
    return this.decoder.limits === UNAUTHENTICATED_LIMITS;
  }

  private get backlogBytes(): number {
    return this.isStranger ? UNAUTHENTICATED_BACKLOG_BYTES : OUTPUT_BACKLOG_BYTES;
  }

  private get isBusy(): boolean {
    return this.isHeld || this.isBacklogged || this.isScheduled;
  }

  /** Nearly always a chunk is used up at once, and need not be copied. */
  private borrow(chunk: Buffer): void {
    if (this.isBusy || this.decoder.bufferedBytes > 0) return this.receive(Buffer.from(chunk));
    this.receive(chunk);
    this.decoder.stopUsing(chunk);
  }

  private receive(chunk: Buffer): void {
    this.stats.inputBytes += chunk.length;
    if (this.phase !== 'open') return;
    if (this.isBusy) {
      this.inbox.push(chunk);
      this.inboxBytes += chunk.length;
      this.regulateInput();
    } else {
      this.feed(chunk);
      this.pump();
    }
  }

  private feed(chunk: Buffer): void {
    this.decoder.push(chunk);
    this.isConfirmed = false;
    this.waitingSinceMs = 0;
  }

  private pump(): void {
    if (this.isClosed) return;
    this.handler.onTurn();
    let isDry = this.handleRequests();
    if (isDry && this.inbox.length > 0) {
      this.feedFromInbox();
      isDry = this.handleRequests() && this.inbox.length === 0;
      // One helping a turn, so that a long backlog does not shut other clients out.
      if (!isDry && !this.isHeld && !this.isBacklogged) this.schedule();
    }
    this.output.flush();
    if (this.isBacklogged) this.onOutputProgress();
    if (this.isPaused) this.regulateInput();
    if (this.phase === 'ending' && this.handler.isBlocked()) this.phase = 'ended';
    if (this.phase === 'ended' || (this.phase === 'ending' && isDry)) this.closeWhenSent();
  }

  /** Returns whether the decoder ran dry. */
  private handleRequests(): boolean {
    while (!this.isHeld && this.phase !== 'ended') {
      this.isBacklogged = this.output.bytes > this.backlogBytes;
      if (this.isBacklogged) return false;
      const args = this.returned.length > 0 ? this.returned.pop() : this.decode();
      if (args === undefined) return true;
      this.handler.handle(args);
    }
    return false;
  }

  private decode(): Bytes[] | undefined {
    try {
      this.decoder.limits = this.handler.limits();
      return this.decoder.next();
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.end(encodeReply(new ReplyError(`ERR Protocol error: ${error.message}`), 2));
      return undefined;
    }
  }

  private feedFromInbox(): void {
    let count = 0;
    let bytes = 0;
    while (count < this.inbox.length && bytes < INPUT_BACKLOG_BYTES / 16) bytes += this.inbox[count++].length;
    for (const chunk of this.inbox.splice(0, count)) this.feed(chunk);
    this.inboxBytes -= bytes;
  }

  private regulateInput(): void {
    if (this.inboxBytes > MAX_UNREAD_PIPELINE_BYTES) return this.destroyOverLimit();
    const shouldPause = this.inboxBytes > INPUT_BACKLOG_BYTES && (this.isStranger || !this.stream.writableNeedDrain);
    if (shouldPause === this.isPaused) return;
    this.isPaused = shouldPause;
    if (shouldPause) this.stream.pause();
    else this.stream.resume();
  }

  private onOutputProgress(): void {
    if (this.isPaused) this.regulateInput();
    if (this.output.bytes <= this.backlogBytes) {
      if (this.isBacklogged) this.schedule();
      this.handler.onDrain();
    }
    if (this.isEnding) this.schedule();
  }

  private closeWhenSent(): void {
    if ((this.handler.hasAnswersComing() && !this.handler.isBlocked()) || !this.output.isEmpty) return;
    this.output.writeLast(this.lastWords);
    this.markClosed();
    // Closing a socket with unread input resets it, which could take the last replies with it.
    const linger = setTimeout(() => this.stream.destroy(), LINGER_MS).unref();
    this.stream.once('close', () => clearTimeout(linger));
    this.stream.resume().end();
  }

  private markClosed(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.phase = 'ended';
    this.handler.onClose();
  }
}
