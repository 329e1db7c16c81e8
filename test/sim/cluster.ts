import { Controller } from '../../src/control/controller.ts';
import { fencedVoters } from '../../src/control/promotion.ts';
import { includesVoter } from '../../src/replication/assignment.ts';
import type { ClusterPlan, ControlEvent } from '../../src/control/view.ts';
import { type Database, Kind } from '../../src/keyspace/database.ts';
import type { ReplicationSettings } from '../../src/replication/settings.ts';
import { ALL_POSITIONS } from '../../src/storage/position.ts';
import { Random } from '../support/random.ts';
import type { Command, Outcome } from './front.ts';
import { SimNetwork } from './network.ts';
import { SimNode } from './node.ts';
import { SimRecords } from './records.ts';
import { Scheduler, SimProcess } from './scheduler.ts';
import { DEFAULT_SETTINGS } from './settings.ts';

/** A promise of the product was broken. */
export class Violation extends Error {}

export interface ClusterOptions {
  readonly seed: number;
  readonly members?: number;
  readonly controllers?: number;
  readonly settings?: Partial<ReplicationSettings>;
  readonly memoryBytes?: number;
  readonly segmentBytes?: number;
  readonly logFileBytes?: number;
  /** The id of a new volume, in place of a fresh one. */
  readonly idOf?: (name: string) => string;
  readonly prepare?: (cluster: SimCluster) => void;
}

/** An operator replica. */
export class SimOperator {
  process: SimProcess | undefined;
  controller: Controller | undefined;

  constructor(
    readonly name: string,
    private readonly cluster: SimCluster,
  ) {}

  start() {
    if (this.process) return;
    const { cluster } = this;
    const process = (this.process = new SimProcess(this.name, cluster.scheduler, cluster.random.int(0, 1e6)));
    this.controller = new Controller({
      cluster: cluster.name,
      clock: process,
      network: cluster.network.from(process, 'control'),
      records: cluster.records.for(process),
      onChange: () => undefined,
      onError: (error) => cluster.note(`${this.name}: ${error.message}`),
      onEvent: (event) => {
        cluster.events.push(event);
        cluster.note(`${this.name}: ${event.message}`);
      },
    });
    this.controller.setPlan(cluster.plan());
  }

  kill() {
    if (!this.process) return;
    this.process.alive = false;
    this.cluster.network.bury(this.process, false);
    this.process = this.controller = undefined;
  }
}

/** One shard with its operators, on simulated time, network and disks. */
export class SimCluster {
  readonly name = 'demo';
  readonly scheduler = new Scheduler();
  readonly random: Random;
  readonly network: SimNetwork;
  readonly records: SimRecords;
  readonly settings: ReplicationSettings;
  readonly operators: SimOperator[];
  readonly nodes: SimNode[] = [];
  readonly followers: SimNode[] = [];
  readonly events: ControlEvent[] = [];
  /** What happened, for a person to read when a run fails. */
  readonly story: string[] = [];
  /** Members from this ordinal on are leaving. */
  size = 0;
  /** A copy was made to differ on purpose. */
  diverged = false;
  /** Bytes were flipped on its volume. */
  damaged: SimNode | undefined;
  /** The faults have ended, and those that lie in wait must not strike. */
  healed = false;
  /** Clients send nothing before then. */
  quietUntilMs = 0;
  private readonly volumes: SimNode[] = [];
  private readonly primaries = new Map<string, string>();

  static async ready(options: ClusterOptions) {
    const cluster = new SimCluster(options);
    await cluster.settle();
    return cluster;
  }

  constructor(readonly options: ClusterOptions) {
    this.random = new Random(options.seed);
    this.network = new SimNetwork(this.scheduler, this.random.fork());
    this.records = new SimRecords(this.network, this.random.fork());
    this.settings = { ...DEFAULT_SETTINGS, downAfterMs: 500, ...options.settings };
    this.operators = Array.from(
      { length: options.controllers ?? 1 },
      (_, index) => new SimOperator(`operator-${index}`, this),
    );
    options.prepare?.(this);
    this.scale(options.members ?? 3);
    for (const operator of this.operators) operator.start();
  }

  get copies() {
    return [...this.nodes, ...this.followers];
  }

  get hosts() {
    return [...this.copies, ...this.operators].map(({ name }) => name);
  }

  get record() {
    return this.records.shards[0];
  }

  get controller() {
    return this.operators.find((operator) => operator.controller)?.controller as Controller;
  }

  get view() {
    return this.controller.view().shards[0];
  }

  /** The member that serves the latest epoch, if any does. */
  get primary() {
    const primaries = this.nodes.filter((node) => node.running?.member.role === 'primary');
    return primaries.toSorted((a, b) => b.member.epoch - a.member.epoch)[0];
  }

  get replicas() {
    return this.nodes.filter((node) => node !== this.primary);
  }

  note(what: string) {
    this.story.push(`${this.scheduler.nowMs.toFixed(1).padStart(9)} ${what}`);
  }

  notePrimary(epoch: number, id: string, lineage = '') {
    const other = this.primaries.get(`${lineage} ${epoch}`) ?? id;
    if (other !== id) this.scheduler.failure ??= new Violation(`epoch ${epoch} has two primaries: ${other} and ${id}`);
    this.primaries.set(`${lineage} ${epoch}`, id);
  }

  plan(): ClusterPlan {
    const members = this.nodes.map(({ name, address }, ordinal) => ({ name, address, leaving: ordinal >= this.size }));
    return { downAfterMs: this.settings.downAfterMs, shards: [{ members }] };
  }

  publishPlan() {
    for (const { process, controller } of this.operators) process?.run(() => controller?.setPlan(this.plan()));
  }

  scale(size: number) {
    this.size = size;
    this.runMembers(size);
  }

  /** A member that comes back finds the volume that it left. */
  private runMembers(count: number) {
    for (let ordinal = this.nodes.length; ordinal < count; ordinal++) {
      this.nodes.push((this.volumes[ordinal] ??= new SimNode(`m${ordinal}`, this)));
      this.nodes[ordinal].start();
    }
    this.publishPlan();
  }

  /** As the operator does, removes the leaving members that no fence needs, and brings back any that one turns out to. */
  removeLeavers() {
    const fenced = this.record ? fencedVoters(this.record) : [];
    const needed = this.volumes.findLastIndex(({ id }) => includesVoter(fenced, id)) + 1;
    if (needed > this.nodes.length) return this.runMembers(needed);

    while (this.nodes.length > this.size && this.record && this.view.members[this.nodes.length - 1]?.removable) {
      this.note(`${this.nodes.at(-1)?.name} is removed`);
      this.nodes.pop()?.kill();
      this.publishPlan();
    }
  }

  addFollower() {
    const follower = new SimNode(
      `follower-${this.followers.length}`,
      this,
      this.nodes.map(({ address }) => address),
    );
    this.followers.push(follower);
    follower.start();
    return follower;
  }

  /** Ends every fault. */
  heal() {
    this.healed = true;
    this.network.heal();
    Object.assign(this.records, { hung: false, lossRate: 0 });
    for (const node of this.copies) {
      Object.assign(node, { fsync: 'works', fsyncMs: 2 });
      node.disk.capacityBytes = Infinity;
    }
    for (const program of [...this.copies, ...this.operators]) {
      program.start();
      program.process?.resume();
    }
  }

  run(durationMs: number) {
    return this.scheduler.run(durationMs);
  }

  async until(what: string, condition: () => unknown, timeoutMs = 30_000, everyMs = 10) {
    if (await this.scheduler.runUntil(() => Boolean(condition()), timeoutMs, everyMs)) return;
    const problem = this.controller ? this.view.problem?.message : 'no controller';
    throw new Violation(`waited ${timeoutMs} ms for ${what} (${problem})\n${this.story.slice(-25).join('\n')}`);
  }

  /** Runs until `promise` settles. */
  async finish<Result>(promise: Promise<Result>, timeoutMs?: number) {
    let settled = false;
    const mark = () => (settled = true);
    promise.then(mark, mark);
    await this.until('a promise', () => settled, timeoutMs, 0);
    return promise;
  }

  /** Waits until the shard is ready and every copy has applied all that the primary has. */
  settle() {
    const level = ({ running }: SimNode) =>
      running?.member.readable &&
      running.member.epoch === this.primary.member.epoch &&
      running.member.releasedSeq === this.primary.member.appliedSeq &&
      running.member.appliedSeq === running.member.releasedSeq &&
      running.member.committedSeq === running.member.releasedSeq;
    const settled = () => {
      this.removeLeavers();
      const ready =
        this.record &&
        this.nodes.length === this.size &&
        this.primary &&
        this.view.ready &&
        this.view.epoch === this.primary.member.epoch;
      return ready && this.copies.every(level);
    };
    return this.until('the shard to recover', settled, 60_000, 50);
  }

  /** Has a member run a command, as a client on its host would. Never answered if the process dies. */
  submit<Result>(node: SimNode, command: Command<Result>, done: (outcome: Outcome<Result>) => void) {
    const { process, running } = node;
    if (process && running) process.run(() => running.front.execute(command, done));
    else done('refused');
  }

  execute<Result>(node: SimNode, command: Command<Result>) {
    return this.finish(new Promise<Outcome<Result>>((resolve) => this.submit(node, command, resolve)));
  }

  contentsOf(node: SimNode) {
    const { store, keyspace } = node.parts;
    const contents = new Map<string, string>();
    for (let start = 0; start < ALL_POSITIONS.end;) {
      const page = store.scan(0, { start, end: ALL_POSITIONS.end }, 1000);
      for (const key of page.keys) contents.set(key, describeValue(keyspace.database(0), key));
      start = page.next;
    }
    return contents;
  }

  /** The contents that all copies share, once the shard has settled. */
  checkCopiesEqual() {
    const contents = this.contentsOf(this.primary);
    for (const node of [...this.replicas, ...this.followers]) {
      if (JSON.stringify([...this.contentsOf(node)]) !== JSON.stringify([...contents])) {
        throw new Violation(`the copies of ${node.name} and ${this.primary.name} differ`);
      }
    }
    return contents;
  }
}

/** A string as it is, and anything more as JSON. */
function describeValue(database: Database, key: string) {
  const { kind, expiresAt, tree } = database.lookup(key)!;
  const value = kind === Kind.string ? database.getString(key)! : [...tree!.ascend(0, tree!.size)];
  return typeof value === 'string' && expiresAt === 0 ? value : JSON.stringify([value, expiresAt]);
}
