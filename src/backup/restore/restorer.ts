import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { fromText } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { spellOut } from '../../keyspace/spell-out.ts';
import { question } from '../../sharding/line.ts';
import { HOME_SHARD, SHARED_KEYS } from '../../sharding/routing/shared-settings.ts';
import type { Shard } from '../../sharding/shard.ts';
import type { RestoreSpec } from '../../spec/backup.ts';
import { keyPrefixesInUse } from '../../storage/position.ts';
import { type StoreOptions, SYSTEM_SPACE } from '../../storage/store.ts';
import { formatTime } from '../layout.ts';
import { BackupError } from '../objects/object-store.ts';
import { openObjectStore } from '../objects/open.ts';
import type { RestoreReport } from '../reports.ts';
import { Repository } from '../repository.ts';
import { planRestore } from './plan.ts';
import {
  decodeRestoreRecord,
  isOver,
  readRestoreRecord,
  RESTORE_KEY,
  type RestoreRecord,
  writeRestoreRecord,
} from './record.ts';
import { Replay } from './replay.ts';

const POLL_MS = 100;
const FIRST_RETRY_MS = 2000;
const MAX_RETRY_MS = 300_000;
const DATABASES = [...Array(SYSTEM_SPACE).keys()];

/** The record travels as it is stored. */
const standingSchema = z.object({ record: z.string().optional(), isEmpty: z.boolean() });
const STANDING = question('restore-standing', z.null(), standingSchema.nullable());

interface Standing {
  readonly record: RestoreRecord | undefined;
  readonly isEmpty: boolean;
}

export interface RestorerParts {
  readonly shard: Shard;
  readonly scratchDirectory: string;
  readonly scratchOptions: StoreOptions;
  /** Told whenever `isUnfinished` may have changed. */
  onChange(): void;
  note(level: 'info' | 'warn', message: string): void;
}

/** Fills a new cluster from a repository. Each primary loads its own slots, and one that takes over starts them again. */
export class Restorer {
  private spec: RestoreSpec | undefined;
  private record: RestoreRecord | undefined;
  private isRunning: boolean = false;
  private epoch: number = 0;
  private fraction: number = 0;
  private problem: string | undefined;
  private retry: { readonly atMs: number; readonly delayMs: number } | undefined;

  constructor(private readonly parts: RestorerParts) {
    const { ledger, mesh } = parts.shard;
    mesh.serve(STANDING, () => this.describe());
    ledger.member.listen({ onChange: () => this.review() });
    ledger.keyspace.listen({
      changed: (space, key) => space === SYSTEM_SPACE && key === RESTORE_KEY && queueMicrotask(() => this.review()),
    });
  }

  /** While it is, the keys must not be served, moved or backed up. */
  get isUnfinished(): boolean {
    return (this.record ?? this.spec) !== undefined && !isOver(this.record);
  }

  configure(spec: RestoreSpec | undefined): void {
    this.spec = spec;
    this.retry = undefined;
    this.review();
  }

  report(): RestoreReport | undefined {
    const { record, spec, problem } = this;
    if ((record ?? spec) === undefined) return undefined;
    const state = record?.state ?? 'loading';
    return {
      state,
      fraction: state === 'loading' ? this.fraction : 1,
      timeMs: record?.plan?.timeMs,
      finishedAtMs: record?.finishedAtMs,
      problem,
    };
  }

  private get request(): string {
    return JSON.stringify([this.spec?.source.url, this.spec?.backup, this.spec?.time]);
  }

  private review(): void {
    const { member, system } = this.parts.shard.ledger;
    if (member.readable) this.record = readRestoreRecord(system);
    this.parts.onChange();
    if (!this.isRunning) void this.run();
  }

  private async run(): Promise<void> {
    const { ledger, directory } = this.parts.shard;
    this.isRunning = true;
    while (this.isUnfinished && ledger.member.role === 'primary') {
      await delay(POLL_MS);
      if (!directory.find(directory.self) || Date.now() < (this.retry?.atMs ?? 0)) continue;
      this.epoch = ledger.member.epoch;
      try {
        await (directory.self === HOME_SHARD ? this.lead() : this.follow());
        this.problem = undefined;
      } catch (error) {
        if (!(error instanceof Superseded)) this.fail(error as Error);
      }
    }
    this.isRunning = false;
  }

  private fail({ message }: Error): void {
    const delayMs = Math.min(2 * (this.retry?.delayMs ?? FIRST_RETRY_MS / 2), MAX_RETRY_MS);
    this.retry = { atMs: Date.now() + delayMs, delayMs };
    if (message !== this.problem) this.parts.note('warn', `The restore failed, and will be tried again: ${message}`);
    this.problem = message;
    this.parts.onChange();
  }

  private async lead(): Promise<void> {
    const { directory } = this.parts.shard;
    const { record, request } = this;
    if (record?.request === request && record.state === 'loading') return this.load(record);

    const others = await Promise.all(
      directory.shards.filter((shard) => shard !== HOME_SHARD).map((shard) => this.ask(shard)),
    );
    if (!others.every((other) => other !== undefined)) return;
    if (record === undefined && ![this.isEmpty(), ...others.map(({ isEmpty }) => isEmpty)].every(Boolean)) {
      this.parts.note('warn', 'spec.restore is ignored, because the cluster holds keys already.');
      return this.save({ state: 'skipped', request });
    }
    if (record?.request !== request) {
      const plan = await planRestore(await this.openRepository(), this.spec!);
      return this.save({ state: 'loading', request, plan });
    }
    if (others.every((other) => JSON.stringify(other.record) === JSON.stringify(record))) {
      await this.save({ ...record, state: 'done', finishedAtMs: Date.now() });
      this.parts.note('info', `Restored as of ${formatTime(record.plan!.timeMs)}.`);
    }
  }

  private async follow(): Promise<void> {
    const home = (await this.ask(HOME_SHARD))?.record;
    if (home === undefined) return;
    if (isOver(home)) return this.save(home);
    if (home.request !== this.request) return;
    const loaded = { ...home, state: 'loaded' };
    if (JSON.stringify(this.record) !== JSON.stringify(loaded)) await this.load(home);
  }

  private async load(record: RestoreRecord): Promise<void> {
    const { shard, scratchDirectory, scratchOptions } = this.parts;
    const { ledger, holdings, locks } = shard;
    const repository = await this.openRepository();
    await this.write((system) => {
      for (const space of DATABASES) ledger.keyspace.perform([{ type: 'clear', space }]);
      writeRestoreRecord(system, { ...record, state: 'loading' });
    });

    // A large key arrives in several chunks, and must not expire between them.
    const unlock = locks.take('all', true);
    let committed: Promise<unknown> = Promise.resolve();
    const replay = new Replay(repository, record.plan!, {
      ...{ scratchDirectory, scratchOptions, slots: holdings.current.owned },
      load: async (data) => {
        await committed;
        if (ledger.member.writeGate === 'full') throw new BackupError(`the disk of ${ledger.member.name} is full`);
        await this.write(() => ledger.keyspace.receive({ type: 'load', data }));
        committed = ledger.committed();
      },
      adoptSettings: (old) => this.adoptSettings(old),
      onProgress: (fraction) => {
        this.checkTenure();
        if (this.request !== record.request) throw new Superseded();
        this.fraction = fraction;
      },
    });
    await (holdings.current.owned.length > 0 ? replay.run() : Promise.resolve()).finally(unlock);
    await this.save({ ...record, state: 'loaded' });
  }

  /** The other shards copy these from the home shard, as they always do. */
  private async adoptSettings(old: Database): Promise<void> {
    const { ledger, directory } = this.parts.shard;
    if (directory.self !== HOME_SHARD) return;
    await this.write((system) => {
      for (const key of SHARED_KEYS) {
        const stored = old.lookup(key);
        system.delete(key);
        if (stored) ledger.keyspace.perform(spellOut({ space: SYSTEM_SPACE, key }, stored));
      }
    });
  }

  private async openRepository(): Promise<Repository> {
    if (this.spec === undefined)
      throw new BackupError('the restore was not finished; put spec.restore back, or restore into a new cluster');
    const repository = await Repository.open(openObjectStore(this.spec.source));
    const { keyPrefixes } = repository.owner;
    if (JSON.stringify(keyPrefixes.map(fromText)) === JSON.stringify(keyPrefixesInUse())) return repository;
    throw new BackupError(
      `it needs a new cluster whose spec.keyPrefixes is ${JSON.stringify(keyPrefixes)}, as the old one's was`,
    );
  }

  private async ask(shard: number): Promise<Standing | undefined> {
    const answer = await this.parts.shard.mesh.lineTo(shard)?.ask(STANDING, null);
    if (!answer) return undefined;
    return {
      isEmpty: answer.isEmpty,
      record: answer.record === undefined ? undefined : decodeRestoreRecord(answer.record),
    };
  }

  private async describe(): Promise<z.infer<typeof standingSchema> | null> {
    const { ledger } = this.parts.shard;
    if (!(await ledger.confirmed())) return null;
    const standing = { record: ledger.system.getString(RESTORE_KEY), isEmpty: this.isEmpty() };
    return (await ledger.committed()) ? standing : null;
  }

  private isEmpty(): boolean {
    return DATABASES.every((space) => this.parts.shard.ledger.keyspace.keys.count(space) === 0);
  }

  private async save(record: RestoreRecord): Promise<void> {
    await this.write((system) => writeRestoreRecord(system, record));
    await this.parts.shard.ledger.committed();
  }

  private async write(change: (system: Database) => void): Promise<void> {
    const { ledger } = this.parts.shard;
    for (this.checkTenure(); !ledger.isWritable; this.checkTenure()) await ledger.pause();
    ledger.write(change);
  }

  private checkTenure(): void {
    const { role, epoch } = this.parts.shard.ledger.member;
    if (role !== 'primary' || epoch !== this.epoch) throw new Superseded();
  }
}

/** The primary or the spec has changed, so the work in hand is of no more use. */
class Superseded extends Error {}
