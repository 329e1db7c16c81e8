import { extname } from 'node:path';
import { type TransferListItem, Worker } from 'node:worker_threads';
import type { Choice } from '../dictionaries/choices.ts';
import type { Samples } from '../dictionaries/learner.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import type { FlushJob, FlushResult } from '../flush/job.ts';
import { asBuffer } from '../in-place.ts';
import type { ScrubResult } from '../snapshot/scrub.ts';
import type { Bookmark, KeyDigest, Lesson, PositionRange, RangeDigest, SnapshotChunk } from '../store.ts';
import type { Background } from './background.ts';
import { type Request, type Response, unpackError, type WorkerSetup } from './messages.ts';

/** A flush's objects live for one group, so a small nursery serves as well as V8's default, in less memory. */
const YOUNG_GENERATION_MB = 12;

interface Call {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** Passes each call to a `LocalBackground` in a worker thread. */
export class WorkerBackground implements Background {
  private readonly worker: Worker;
  private readonly calls: Map<number, Call> = new Map();
  private lastId: number = 0;
  private ended: Error | undefined = undefined;

  constructor(setup: WorkerSetup) {
    this.worker = new Worker(new URL(`./worker${extname(import.meta.url)}`, import.meta.url), {
      workerData: setup,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    });
    this.worker.on('message', (response: Response) => this.settle(response));
    this.worker.on('error', (error: Error) => this.end(error));
    this.worker.on('exit', () => this.end(new Error('the storage worker has stopped')));
  }

  open(): Promise<Checkpoint[]> {
    return this.call('open', []);
  }

  flush(job: FlushJob): Promise<FlushResult> {
    // A small Buffer may be a slice of Node's pool, which Node 22 and later refuse to transfer. It is copied instead.
    const large = [job.pages, job.trees].filter((bytes) => bytes.length >= Buffer.poolSize);
    return this.call(
      'flush',
      [job],
      large.map((bytes) => bytes.buffer as ArrayBuffer),
    );
  }

  keepOnly(numbers: readonly number[]): Promise<void> {
    return this.call('keepOnly', [numbers]);
  }

  async read(number: number, from: Bookmark, end: number, maxBytes: number): Promise<SnapshotChunk> {
    const { data, next } = await this.call<SnapshotChunk>('read', [number, from, end, maxBytes]);
    return { data: asBuffer(data), next };
  }

  digest(number: number, range: PositionRange): Promise<RangeDigest> {
    return this.call('digest', [number, range]);
  }

  keyDigests(number: number, range: PositionRange): Promise<KeyDigest[]> {
    return this.call('keyDigests', [number, range]);
  }

  scrub(number: number, from: number, maxBytes: number): Promise<ScrubResult> {
    return this.call('scrub', [number, from, maxBytes]);
  }

  learn(samples: Samples, choices: readonly Choice[]): Promise<Lesson[]> {
    return this.call('learn', [samples, choices]);
  }

  async close(): Promise<void> {
    if (this.ended === undefined) await this.call('close', []);
    await this.worker.terminate();
  }

  private call<Result>(
    method: keyof Background,
    parameters: unknown[],
    given: TransferListItem[] = [],
  ): Promise<Result> {
    if (this.ended !== undefined) return Promise.reject(this.ended);
    const request: Request = { id: ++this.lastId, method, parameters };
    return new Promise((resolve, reject) => {
      this.calls.set(request.id, { resolve, reject });
      this.worker.postMessage(request, given);
    });
  }

  private settle(response: Response): void {
    const call = this.calls.get(response.id);
    this.calls.delete(response.id);
    if ('error' in response) call?.reject(unpackError(response.error));
    else call?.resolve(response.result);
  }

  private end(error: Error): void {
    this.ended ??= error;
    for (const call of this.calls.values()) call.reject(this.ended);
    this.calls.clear();
  }
}
