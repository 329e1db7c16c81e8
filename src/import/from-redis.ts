import { setTimeout as delay } from 'node:timers/promises';
import { formatAddress } from '../io/address.ts';
import type { ConnectOptions } from '../resp/client.ts';
import { ImportError } from './address.ts';
import type { StreamPosition } from './bookmark.ts';
import { CommandStream } from './command-stream.ts';
import type { Destination } from './destination.ts';
import { type ImportOptions, type ImportResult, shouldImport } from './options.ts';
import { ReplicationLink } from './replication-link.ts';
import { SnapshotLoader } from './snapshot-loader.ts';
import { type Sample, SourceProbe } from './source-probe.ts';

const TICK_MS = 250;
const RECONNECT_DELAY_MS = 1000;

/**
 * Follows a Redis server as its replica, until told to cut over.
 *
 * A replica must not expire keys by its own clock: one that lags would drop a session which the source renewed in
 * time. So each batch holds the cluster's clock at a time up to which all of the source's writes have been sent.
 */
export class LiveImport {
  private readonly source: string;
  private readonly probe: SourceProbe;
  private link: ReplicationLink | undefined;
  /** After the last write that was added to a batch. Undefined until a snapshot is whole. */
  private position: StreamPosition | undefined;
  private committedOffset: number = 0;
  private isFollowing: boolean = false;
  private clockMs: number = 0;
  /** Those that the stream has not reached yet, the oldest first. */
  private samples: Sample[] = [];
  private result: ImportResult = { keys: undefined, skippedKeys: 0 };
  private wantsCutOver: boolean = false;
  private readonly ending: AbortController = new AbortController();

  constructor(
    private readonly address: ConnectOptions,
    private readonly destination: Destination,
    private readonly options: ImportOptions,
  ) {
    this.source = formatAddress(address);
    this.probe = new SourceProbe(address);
  }

  /** Has `run` finish once it has every write that the source has made by now. */
  cutOver(): void {
    this.wantsCutOver = true;
  }

  async run(): Promise<ImportResult | undefined> {
    try {
      if (!(await this.prepare())) return undefined;
      const following = this.followForEver();
      await Promise.race([following, this.tickUntilCutOver()]).finally(() => this.disconnect());
      await following;
      await this.destination.send({ source: this.source, phase: 'finished' }, 0);
      return this.result;
    } catch (error) {
      // The cluster gets its clock and its writers back. If it cannot be told, the hold lapses by itself.
      this.destination.discard();
      if (this.clockMs !== 0)
        await this.destination.send({ source: this.source, phase: 'copying' }, 0).catch(() => undefined);
      throw error;
    } finally {
      this.disconnect();
    }
  }

  private async prepare(): Promise<boolean> {
    const { destination, source, options } = this;
    const last = await destination.lastImport();
    if (!shouldImport(source, last, options)) return false;
    if (!last.isHolding && !options.flushes && !last.isClusterEmpty) {
      throw new ImportError(
        'a live import replaces all of the data, and the cluster is not empty. To delete what it holds, add --flush',
      );
    }

    const sample = await this.probe.sample().catch((cause: Error) => {
      throw new ImportError(`cannot import from ${source}: ${cause.message}`, { cause });
    });
    const { bookmark, isHolding, clockMs } = await destination.begin();
    this.position = isHolding ? bookmark?.stream : undefined;
    this.committedOffset = this.position?.offset ?? 0;
    this.clockMs = isHolding ? clockMs : sample.timeMs;
    await this.send();
    return true;
  }

  private async followForEver(): Promise<void> {
    const { signal } = this.ending;
    for (let lastProblem = ''; !signal.aborted;) {
      try {
        await this.follow((this.link = new ReplicationLink(this.address)));
      } catch (error) {
        if (error instanceof ImportError) throw error;
        if (signal.aborted) return;
        const problem = `Lost ${this.source}, and trying again: ${(error as Error).message}.`;
        if (problem !== lastProblem || this.isFollowing) this.options.say((lastProblem = problem));
        this.options.onProgress({ phase: 'reconnecting' });
      } finally {
        this.link?.close();
        this.isFollowing = false;
      }
      await delay(RECONNECT_DELAY_MS);
    }
  }

  private async follow(link: ReplicationLink): Promise<void> {
    const start = await link.handshake(this.position);
    this.position =
      start.kind === 'continue' ? { ...this.position!, id: start.id } : await this.copy(link, start.id, start.offset);
    this.isFollowing = true;
    link.acknowledge(this.committedOffset);

    const stream = new CommandStream(this.position, this.options.skipsModuleKeys);
    for (;;) {
      for (const { writes, position } of stream.changes(await link.read())) {
        for (const { database, request } of writes) this.destination.add(database, request);
        this.position = position;
        if (this.destination.isFull) await this.sendAndWaitForRoom();
      }
      await this.sendAndWaitForRoom();
    }
  }

  private async copy(link: ReplicationLink, id: string, offset: number): Promise<StreamPosition> {
    const { destination, options } = this;
    if (this.position !== undefined)
      options.say(`${this.source} no longer has the writes that were missed. Copying everything again.`);
    options.onProgress({ phase: 'waiting' });
    const totalBytes = await link.beginSnapshot();

    this.position = undefined;
    this.samples = [];
    destination.add(0, ['FLUSHALL']);
    destination.add(0, ['FUNCTION', 'FLUSH']);
    const loader = new SnapshotLoader(`the snapshot from ${this.source}`, { ...options, onSkip: options.say });
    while (!loader.reader.isComplete) {
      for (const { database, request } of loader.writes(await link.read())) {
        destination.add(database, request);
        if (destination.isFull) await this.sendAndWaitForRoom();
      }
      const totalKeys = this.samples[0]?.keyCount;
      options.onProgress({ phase: 'copying', keys: loader.keys, bytes: loader.reader.position, totalBytes, totalKeys });
    }
    await link.endSnapshot(loader.reader.trailing);

    this.result = loader;
    this.committedOffset = 0;
    return { id, offset, database: loader.streamDatabase };
  }

  /** Each tick renews the hold on the cluster, and measures the lag. */
  private async tickUntilCutOver(): Promise<void> {
    for (let goal: number | undefined; !this.ending.signal.aborted; await delay(TICK_MS)) {
      const wantedCutOver = this.wantsCutOver;
      // `followForEver` reports a source that cannot be reached.
      const sample = await this.probe.sample().catch(() => undefined);
      if (this.ending.signal.aborted) return this.probe.close();
      if (sample !== undefined) this.samples.push(sample);
      await this.send();

      if (this.isFollowing) this.link?.acknowledge(this.committedOffset);
      if (this.isFollowing && sample !== undefined) {
        const lagBytes = Math.max(sample.offset - this.committedOffset, 0);
        this.options.onProgress({
          phase: 'following',
          lagBytes,
          lagMs: lagBytes === 0 ? 0 : sample.timeMs - this.clockMs,
        });
      }

      goal = this.isFollowing && wantedCutOver ? (goal ?? sample?.offset) : undefined;
      if (goal !== undefined && this.committedOffset >= goal) return;
      if (wantedCutOver && sample === undefined && !this.isFollowing && this.position !== undefined) {
        return this.options.say(`${this.source} cannot be reached. Any writes that it had not yet sent are missing.`);
      }
    }
  }

  private async send(): Promise<void> {
    const { source, position, samples } = this;
    while (this.isFollowing && position !== undefined && samples.length > 0 && samples[0].offset <= position.offset) {
      this.clockMs = samples.shift()!.timeMs;
    }
    await this.destination.send({ source, phase: position ? 'following' : 'copying', stream: position }, this.clockMs);
    if (position !== undefined && position.id === this.position?.id) this.committedOffset = position.offset;
  }

  private sendAndWaitForRoom(): Promise<void> {
    // `room` throws whatever made a batch fail.
    this.send().catch(() => undefined);
    return this.destination.room();
  }

  private disconnect(): void {
    this.ending.abort();
    this.link?.close();
    this.probe.close();
  }
}
