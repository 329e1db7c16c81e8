import { setTimeout as delay } from 'node:timers/promises';
import type { KubeClient, Selection } from './client.ts';
import { ApiError, hasStatus } from './api-error.ts';
import { keyOf, type Kind, type KubeObject, pathOf } from './kinds.ts';

export interface WatchTiming {
  /** The server is asked to end each watch after this long. One that outlasts it by `graceMs` is dead. */
  readonly watchSeconds: number;
  readonly graceMs: number;
  readonly firstRetryMs: number;
  readonly maxRetryMs: number;
}

const TIMING: WatchTiming = { watchSeconds: 30, graceMs: 5000, firstRetryMs: 200, maxRetryMs: 5000 };

export interface WatchListener<T> {
  /** `current` is undefined when the object is gone, and `previous` when it is new. */
  changed(current: T | undefined, previous: T | undefined): void;
  /** The watch broke, and is about to be opened again. */
  failed(error: unknown): void;
}

type WatchEvent<T> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: T }
  | { type: 'ERROR'; object: { code: number; message: string } };

/** Keeps a copy of the objects that a selection matches, through any failure, until it is stopped. */
export class Watcher<T extends KubeObject> {
  /** Whether the copy has ever been complete. */
  synced: boolean = false;
  private readonly objects: Map<string, T> = new Map();
  private readonly stopping: AbortController = new AbortController();
  private resourceVersion: string | undefined;

  constructor(
    private readonly client: KubeClient,
    readonly kind: Kind<T>,
    readonly selection: Selection,
    private readonly listener: WatchListener<T>,
    private readonly timing: WatchTiming = TIMING,
  ) {}

  async run(): Promise<void> {
    let retryMs = this.timing.firstRetryMs;
    while (!this.stopping.signal.aborted) {
      try {
        if (this.resourceVersion === undefined) await this.list();
        await this.watch();
        retryMs = this.timing.firstRetryMs;
      } catch (error) {
        if (this.stopping.signal.aborted) return;
        // An answer such as "410 Gone" means that the server cannot resume from this version.
        if (error instanceof ApiError) this.resourceVersion = undefined;
        if (!hasStatus(error, 410)) this.listener.failed(error);
        retryMs = Math.min(retryMs * 2, this.timing.maxRetryMs);
      }
      await delay(retryMs * (0.5 + Math.random() / 2));
    }
  }

  stop(): void {
    this.stopping.abort();
  }

  private async list(): Promise<void> {
    const { items, resourceVersion } = await this.client.list(this.kind, this.selection);
    const listed = new Set(items.map((object) => keyOf(object.metadata)));
    for (const key of this.objects.keys()) if (!listed.has(key)) this.store(key, undefined);
    for (const object of items) this.store(keyOf(object.metadata), object);
    this.resourceVersion = resourceVersion;
    this.synced = true;
  }

  private async watch(): Promise<void> {
    const { namespace, ...selectors } = this.selection;
    const query = {
      ...selectors,
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.resourceVersion,
      timeoutSeconds: String(this.timing.watchSeconds),
    };

    const ending = new AbortController();
    const end = (): void => ending.abort(new Error('the watch went silent'));
    const timer = setTimeout(end, this.timing.watchSeconds * 1000 + this.timing.graceMs);
    this.stopping.signal.addEventListener('abort', end);
    try {
      if (this.stopping.signal.aborted) return;
      const path = pathOf(this.kind, { namespace });
      const response = await this.client.connection.open({ method: 'GET', path, query }, ending.signal);
      for await (const line of lines(response.setEncoding('utf8'))) this.receive(JSON.parse(line) as WatchEvent<T>);
    } finally {
      clearTimeout(timer);
      this.stopping.signal.removeEventListener('abort', end);
    }
  }

  private receive(event: WatchEvent<T>): void {
    if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);

    const { metadata } = event.object;
    this.resourceVersion = metadata.resourceVersion;
    if (event.type !== 'BOOKMARK') this.store(keyOf(metadata), event.type === 'DELETED' ? undefined : event.object);
  }

  private store(key: string, object: T | undefined): void {
    const previous = this.objects.get(key);
    if (previous?.metadata.resourceVersion === object?.metadata.resourceVersion) return;

    if (object === undefined) {
      this.objects.delete(key);
    } else {
      // About half of an object's bytes, and of no use here.
      delete object.metadata.managedFields;
      this.objects.set(key, object);
    }
    this.listener.changed(object, previous);
  }
}

async function* lines(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let unfinished = '';
  for await (const chunk of chunks) {
    const parts = (unfinished + chunk).split('\n');
    unfinished = parts.pop() ?? '';
    yield* parts;
  }
}
