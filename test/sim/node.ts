import type { Entry } from '../../src/binlog/entry.ts';
import type { Log } from '../../src/binlog/log.ts';
import { isDamage, isDiskFull, type Disk } from '../../src/io/disk.ts';
import { Keyspace } from '../../src/keyspace/keyspace.ts';
import { openCopy } from '../../src/replication/member-files.ts';
import type { MemberHooks } from '../../src/replication/member-options.ts';
import { Member } from '../../src/replication/member.ts';
import { Quarantine, type QuarantineOptions } from '../../src/replication/quarantine.ts';
import type { Store } from '../../src/storage/store.ts';
import { diskError, SimDisk } from '../support/sim-disk.ts';
import type { SimCluster } from './cluster.ts';
import { Front } from './front.ts';
import type { Acceptor } from './network.ts';
import { SimProcess } from './scheduler.ts';

/** The lease allows for clocks whose rates differ by a tenth. */
const MAX_DRIFT = 0.04;
export const RESERVE_BYTES = 8192;

export interface Running {
  readonly member: Member;
  readonly store: Store;
  readonly log: Log;
  readonly keyspace: Keyspace;
  readonly front: Front;
}

/** What runs beside the member, for as long as its process does. */
export interface Extension {
  readonly hooks: Partial<MemberHooks>;
  /** Returns what accepts links on the further ports. */
  start(running: Running): Acceptor;
}

/** A pod: a volume, and the process that runs the real log, store and member on it. */
export class SimNode {
  disk!: SimDisk;
  process: SimProcess | undefined;
  running: Running | undefined;
  address: string;
  shard = 0;
  /** It could not open its files, and waits for a primary that can replace them. */
  quarantined = false;
  /** The id that the volume had when it was last opened. */
  id = '';
  fsync: 'works' | 'fails' | 'hangs' = 'works';
  /** What each fsync takes, at most. */
  fsyncMs = 2;
  /** Why the process last ended by itself. */
  failure: Error | undefined;
  readonly rescued: Entry[] = [];
  private volumes = 0;
  private addresses = 0;

  constructor(
    readonly name: string,
    protected readonly cluster: SimCluster,
    /** A follower has no controller, only these. */
    readonly seeds?: string[],
  ) {
    this.address = name;
    this.wipe();
  }

  get member() {
    return this.parts.member;
  }

  get parts() {
    if (!this.running) throw new Error(`${this.name} is not running`);
    return this.running;
  }

  start() {
    if (this.process) return;
    const { scheduler, random, network } = this.cluster;
    const process = new SimProcess(this.name, scheduler, random.int(0, 1e6), 1 + (2 * random.next() - 1) * MAX_DRIFT);
    this.process = process;
    network.powerOn(this.name);
    this.disk.beforeSync = () => this.sync(process);
    this.disk.beforeRead = () => process.sleep(random.next());
    this.boot(process, this.disk).catch((error) => this.die(process, error));
  }

  kill() {
    this.end(false);
  }

  cutPower() {
    this.end(true);
  }

  wipe() {
    this.kill();
    this.disk = new SimDisk(this.cluster.random.fork());
    this.id = '';
  }

  /** Takes effect at the next start, as when a pod is made again. */
  changeAddress() {
    this.address = `${this.name}#${++this.addresses}`;
  }

  /** What SIGTERM does. */
  async shutDown() {
    const { process, running } = this;
    if (!process || !running) return;
    try {
      await running.member.handOver();
      await running.member.close();
      await running.log.close();
      await running.store.close();
    } catch (error) {
      return this.die(process, error as Error);
    }
    if (this.process === process) this.kill();
  }

  protected extend(_process: SimProcess, _disk: Disk): Extension | undefined {
    return undefined;
  }

  private async sync(process: SimProcess) {
    await process.sleep(this.cluster.random.next() * this.fsyncMs);
    while (this.fsync === 'hangs') await process.sleep(50);
    if (this.fsync === 'fails') throw diskError('EIO');
  }

  private async boot(process: SimProcess, disk: Disk): Promise<void> {
    try {
      await this.open(process, disk);
    } catch (error) {
      if (!isDamage(error) || !process.alive) throw error;
      const quarantine = new Quarantine(this.memberOptions(process, disk), error);
      this.cluster.network.listen(this.address, process, (port, link) => {
        if (port === 'control') return quarantine.acceptController(link);
        link.close();
        return { onFrame() {}, onClose() {} };
      });
      this.quarantined = true;
      await quarantine.waitAndErase();
      this.quarantined = false;
      await this.open(process, disk);
      quarantine.close();
    }
  }

  private newId() {
    return this.cluster.options.idOf?.(this.name) ?? `${this.name}/${this.cluster.options.seed}.${++this.volumes}`;
  }

  private memberOptions(process: SimProcess, disk: Disk, extension?: Extension): QuarantineOptions {
    return {
      cluster: this.cluster.name,
      shard: this.shard,
      name: this.name,
      freshId: this.newId(),
      clock: process,
      network: this.cluster.network.from(process, 'peer'),
      reserveBytes: RESERVE_BYTES,
      seeds: this.seeds,
      disk,
      settings: this.cluster.settings,
      hooks: {
        ...extension?.hooks,
        details: () => ({ host: this.address, clusterPort: 7381, ...extension?.hooks.details?.() }),
        note: (_, message) => this.cluster.note(`${this.name}: ${message}`),
        fail: (error) => this.die(process, error),
        rescue: async (entries) => void this.rescued.push(...entries),
      },
    };
  }

  private async open(process: SimProcess, disk: Disk) {
    const { options, network } = this.cluster;
    const storeOptions = {
      clock: process,
      memoryBytes: options.memoryBytes ?? 64 * 1024,
      segmentBytes: options.segmentBytes ?? 4096,
    };
    const { log, store } = await openCopy(disk, storeOptions, { fileBytes: options.logFileBytes ?? 4096 });
    const keyspace = new Keyspace(store);
    const extension = this.extend(process, disk);
    const memberOptions = { ...this.memberOptions(process, disk, extension), log, store, machine: keyspace };
    const member = await Member.open(memberOptions).catch(async (error) => {
      await store.close();
      await log.close();
      throw error;
    });
    if (!process.alive) return;

    this.id = member.status().id;
    this.running = { member, store, log, keyspace, front: new Front(member, keyspace) };
    member.listen({
      onChange: () =>
        member.role === 'primary' && this.cluster.notePrimary(member.epoch, this.id, member.assignment?.lineage),
    });
    const acceptOthers = extension?.start(this.running);
    network.listen(this.address, process, (port, link, from) => {
      if (port === 'control') return member.acceptController(link);
      if (port !== 'peer' && acceptOthers) return acceptOthers(port, link, from);
      return member.acceptPeer(link, from.startsWith('follower') ? 'follower' : 'member');
    });
  }

  /** Only a failing disk may end a process. The kubelet starts it again. */
  private die(process: SimProcess, error: Error) {
    if (!process.alive) return;
    this.cluster.note(`${this.name} exits: ${error.message}`);
    this.failure = error;
    const { scheduler } = this.cluster;
    if (!/EIO|is damaged/.test(error.message) && !isDiskFull(error)) scheduler.failure ??= error;
    // After a failed fsync the kernel may have dropped the data.
    this.cutPower();
    scheduler.after(300, () => this.cluster.copies.includes(this) && this.start());
  }

  private end(powerLost: boolean) {
    if (!this.process) return;
    this.process.alive = false;
    this.cluster.network.bury(this.process, powerLost);
    if (powerLost && this.disk.hasUnsyncedWrites) this.cluster.note(`${this.name} loses power with unsynced writes`);
    this.disk = powerLost ? this.disk.cutPower() : this.disk.crash();
    this.process = this.running = undefined;
    this.quarantined = false;
  }
}
