import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { BinaryWriter } from '../io/binary.ts';
import { type Bytes, toBuffer, toText } from '../io/bytes.ts';
import { CommandError, type RespClient } from '../resp/client.ts';
import { encodeRequest } from '../resp/encoder.ts';
import { type Reply, ReplyError } from '../resp/reply.ts';
import { REQUEST_LIMITS } from '../resp/request-decoder.ts';
import { ImportError } from './address.ts';
import { type Bookmark, decodeBookmark, encodeBookmark } from './bookmark.ts';

/** A batch is one log entry, and holds other clients up for a few milliseconds. */
const BATCH_BYTES = 256 * 1024;
const BATCH_ARGUMENTS = 3000;
const MAX_BATCHES_IN_FLIGHT = 4;

const ANSWER_TIMEOUT_MS = 30_000;
const RETRY_DELAY_MS = 250;
const GIVE_UP_AFTER_MS = 120_000;
const PASSING_ERROR = /^(TRYAGAIN|READONLY|LOADING|BUSY|CLUSTERDOWN|MASTERDOWN|NOREPLICAS) /;

/** What the cluster remembers of its last import. */
export interface LastImport {
  readonly bookmark: Bookmark | undefined;
  /** Whether it has held expiry and other writers back without a break, so that it can be resumed. */
  readonly isHolding: boolean;
  /** The time that it holds the clock at. */
  readonly clockMs: number;
  readonly isClusterEmpty: boolean;
}

interface Exchange {
  readonly request: readonly Bytes[];
  /** Undefined until it has been sent on the current connection. */
  reply: Promise<Reply | Error> | undefined;
  resolve(reply: Reply): void;
  reject(error: Error): void;
}

/**
 * The cluster that is imported into. Writes go in numbered batches, and the cluster ignores a number that it has
 * seen. So after a failover everything unanswered is simply sent again, and each write still happens once.
 */
export class Destination {
  private readonly owner: Bytes = randomUUID();
  private client: RespClient | undefined;
  private readonly unanswered: Exchange[] = [];
  private readonly inFlight: Promise<unknown>[] = [];
  private failure: Error | undefined;
  private step: number = 0;
  /** As a string, each batch in flight would keep its thousands of pieces alive. */
  private batch: BinaryWriter = new BinaryWriter(2 * BATCH_BYTES);
  private batchArguments: number = 0;
  private batchDatabase: number = 0;

  constructor(private readonly connect: () => Promise<RespClient>) {}

  get isFull(): boolean {
    return this.batch.length >= BATCH_BYTES || this.batchArguments >= BATCH_ARGUMENTS;
  }

  async lastImport(): Promise<LastImport> {
    // Connecting first makes a wrong address fail at once, where later failures are waited out.
    this.client ??= await this.connect();
    const [bookmark, clockMs, keyCount] = (await this.exchange(['IMPORT', 'STATE'])) as [Bytes, number, number];
    return {
      bookmark: bookmark ? decodeBookmark(bookmark) : undefined,
      isHolding: clockMs !== 0,
      clockMs,
      isClusterEmpty: keyCount === 0,
    };
  }

  /** Takes over from any other importer. Returns the bookmark as it stood then, after which that one can write no more. */
  async begin(): Promise<LastImport> {
    await this.exchange(['IMPORT', 'BEGIN', this.owner]);
    return this.lastImport();
  }

  add(database: number, request: readonly Bytes[]): void {
    if (database !== this.batchDatabase) this.append(['SELECT', String((this.batchDatabase = database))]);
    this.append(request);
  }

  /** Drops what has been added and not sent. */
  discard(): void {
    if (this.batch.length > 2 * BATCH_BYTES) this.batch = new BinaryWriter(2 * BATCH_BYTES);
    this.batch.length = 0;
    this.batchArguments = 0;
    this.batchDatabase = 0;
  }

  /**
   * Sends what has been added, and resolves once it is committed. A `clockMs` other than 0 holds the cluster's clock
   * there, and other writers back, until the next batch.
   */
  send(bookmark: Bookmark, clockMs: number): Promise<unknown> {
    const request = [
      'IMPORT',
      'APPLY',
      this.owner,
      String(++this.step),
      String(clockMs),
      encodeBookmark(bookmark),
      this.batch.toBytes(),
    ];
    this.discard();
    const committed = this.exchange(request);
    // A failure is kept in `failure`, and thrown by `room`.
    this.inFlight.push(committed.catch(() => undefined).then(() => void this.inFlight.shift()));
    return committed;
  }

  /** Resolves when another batch may be prepared, and rejects if an earlier one failed. */
  async room(): Promise<void> {
    while (this.inFlight.length >= MAX_BATCHES_IN_FLIGHT) await this.inFlight[0];
    if (this.failure !== undefined) throw this.failure;
  }

  close(): void {
    this.fail(new ImportError('the import was stopped'));
  }

  private append(request: readonly Bytes[]): void {
    const encoded = encodeRequest(request);
    if (this.batch.length + encoded.length > REQUEST_LIMITS.maxArgumentBytes) {
      throw new ImportError(
        `a ${request[0]} or its transaction is over Velo's limit of ${REQUEST_LIMITS.maxArgumentBytes} bytes`,
      );
    }
    this.batch.raw(toBuffer(encoded));
    this.batchArguments += request.length;
  }

  private exchange(request: readonly Bytes[]): Promise<Reply> {
    if (this.failure !== undefined) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      const reply = this.client?.send(request).catch((error: Error) => error);
      if (this.unanswered.push({ request, reply, resolve, reject }) === 1) void this.collectReplies();
    });
  }

  private async collectReplies(): Promise<void> {
    for (let lastAnswerMs = performance.now(); this.unanswered.length > 0;) {
      const reply = await this.nextReply().catch((error: Error) => error);
      if (this.failure !== undefined) return;

      if (reply instanceof CommandError || (reply instanceof ReplyError && !PASSING_ERROR.test(reply.message))) {
        this.fail(new ImportError(`the cluster refused the import: ${toText(reply.message)}`));
      } else if (!(reply instanceof Error || reply instanceof ReplyError)) {
        this.unanswered.shift()?.resolve(reply);
        lastAnswerMs = performance.now();
      } else if (performance.now() - lastAnswerMs > GIVE_UP_AFTER_MS) {
        this.fail(
          new ImportError(`the cluster has taken no writes for ${GIVE_UP_AFTER_MS / 1000} s: ${reply.message}`),
        );
      } else {
        this.client?.close();
        this.client = undefined;
        await delay(RETRY_DELAY_MS);
      }
    }
  }

  private async nextReply(): Promise<Reply | Error> {
    if (this.client === undefined) {
      const client = (this.client = await this.connect());
      if (this.failure !== undefined) client.close();
      for (const exchange of this.unanswered)
        exchange.reply = client.send(exchange.request).catch((error: Error) => error);
    }
    const timer = setTimeout(() => this.client?.close(), ANSWER_TIMEOUT_MS);
    return (await this.unanswered[0]?.reply?.finally(() => clearTimeout(timer))) ?? null;
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.client?.close();
    for (const { reject } of this.unanswered.splice(0)) reject(this.failure);
  }
}
