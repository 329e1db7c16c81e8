import { shardsToRun, type ShardWish } from '../../../src/control/resharding/wish.ts';
import type { ClusterPlan } from '../../../src/control/view.ts';
import type { Disk } from '../../../src/io/disk.ts';
import { commonSlots } from '../../../src/replication/slots.ts';
import { Directory } from '../../../src/sharding/directory.ts';
import { keepMap } from '../../../src/sharding/map-file.ts';
import { LoadMeter } from '../../../src/sharding/moves/load-meter.ts';
import { Mover } from '../../../src/sharding/moves/mover.ts';
import { Shard } from '../../../src/sharding/shard.ts';
import { ALL_POSITIONS, slotOf } from '../../../src/storage/position.ts';
import { SYSTEM_SPACE } from '../../../src/storage/store.ts';
import { type ClusterOptions, SimCluster, SimOperator, Violation } from '../cluster.ts';
import { type Extension, type Running, SimNode } from '../node.ts';
import type { SimProcess } from '../scheduler.ts';

export interface ShardedOptions extends ClusterOptions {
  readonly shards: number;
  /** Lets a test plant a bug in each process. */
  readonly equip?: (node: ShardNode) => void;
}

/** A member with the real transactions and moves. */
export class ShardNode extends SimNode {
  sharding: Shard | undefined;
  mover: Mover | undefined;
  meter: LoadMeter | undefined;

  protected override extend(process: SimProcess, disk: Disk): Extension {
    this.sharding = this.mover = this.meter = undefined;
    const directory = new Directory(this.shard);
    keepMap(directory, disk, (error) => this.cluster.note(`${this.name}: ${error}`));
    return {
      hooks: {
        mapped: (map) => directory.learnMap(map),
        ordered: (move) => this.mover?.order(move),
        details: () => {
          const moves = this.mover?.report();
          return { moves, load: moves && this.meter?.report(moves.owned) };
        },
      },
      start: (running) => this.startSharding(process, directory, running),
    };
  }

  private startSharding(clock: SimProcess, directory: Directory, { member, keyspace, log, store }: Running) {
    const { network, random, options } = this.cluster;
    const sharding = (this.sharding = new Shard({
      ...{ member, keyspace, directory, clock },
      network: network.from(clock, 'shards'),
      incarnation: `${this.name}.${random.int(0, 1e9)}`,
      host: { now: () => 1, isBusy: () => false, settle: () => undefined },
    }));
    const { ledger, holdings, locks } = sharding;
    const mover = (this.mover = new Mover({
      ...{ clock, ledger, holdings, locks, directory, log, store },
      network: network.from(clock, 'move'),
      pins: member.pins,
      hasTransactions: () => !sharding.transactions.isIdle,
      note: (_, message) => this.cluster.note(`${this.name}: ${message}`),
      onProgress: () => member.changed(),
    }));
    this.meter = new LoadMeter(clock, store);
    (options as ShardedOptions).equip?.(this);
    return ((port, link) => (port === 'move' ? mover.accept(link) : sharding.mesh.accept(link))) as ReturnType<
      Extension['start']
    >;
  }
}

/** Several shards. It adds and removes them as the operator does, whenever one of its operators runs. */
export class ShardedCluster extends SimCluster {
  declare readonly nodes: ShardNode[];
  wish: ShardWish;
  private readonly membersPerShard: number;
  /** A shard that comes back may find the volumes that it left. */
  private readonly kept = new Map<string, ShardNode>();
  private made = 0;

  static override async ready(options: ShardedOptions) {
    const cluster = new ShardedCluster(options);
    await cluster.settle();
    return cluster;
  }

  constructor(options: ShardedOptions) {
    super({ ...options, members: 0, controllers: 0, idOf: (name) => `${name}/${options.seed}.${++this.made}` });
    this.wish = { shards: options.shards };
    this.membersPerShard = options.members ?? 3;
    for (let index = 0; index < (options.controllers ?? 1); index++) {
      this.operators.push(new SimOperator(`operator-${index}`, this));
    }
    while (this.shardCount < options.shards) this.addShard();
    for (const operator of this.operators) operator.start();
    this.tend();
  }

  get shardCount() {
    return this.nodes.length / this.membersPerShard;
  }

  get clusterRecord() {
    return this.records.record;
  }

  /** Those that believe that they lead, the deposed among them. */
  get leaders() {
    return this.nodes.filter((node) => node.running?.member.role === 'primary');
  }

  primaryOf(shard: number): ShardNode | undefined {
    return this.leaders.filter((node) => node.shard === shard).toSorted((a, b) => b.member.epoch - a.member.epoch)[0];
  }

  ownerOf(key: string) {
    return this.leaders.find(
      (node) => node === this.primaryOf(node.shard) && node.sharding?.holdings.owns(slotOf(key)),
    );
  }

  override plan(): ClusterPlan {
    const shards = Array.from({ length: this.shardCount }, (_, shard) => ({
      members: this.nodes.filter((node) => node.shard === shard).map(({ name, address }) => ({ name, address })),
    }));
    return { downAfterMs: this.settings.downAfterMs, wish: this.wish, shards };
  }

  want(wish: ShardWish) {
    this.note(`WISH ${JSON.stringify(wish)}`);
    this.wish = wish;
    this.publishPlan();
  }

  /** Waits until the shards are as wished, with nothing in transit and every copy level. */
  override settle() {
    const isLevel = ({ running, shard }: ShardNode) =>
      running?.member.readable &&
      running.member.committedSeq === this.primaryOf(shard)?.member.appliedSeq &&
      running.member.appliedSeq === running.member.committedSeq;
    const settled = () => {
      const view = this.controller?.view();
      const { layout, shards = [] } = this.clusterRecord ?? {};
      const isAsWished = this.wish.autoscale || layout?.goal.length === this.wish.shards;
      const isDone = layout && isAsWished && shards.length === layout.goal.length && !view?.resharding;
      return isDone && view?.ready && this.nodes.every(isLevel) && this.leaders.every(isAtRest);
    };
    return this.until('the shards to be as wished', settled, 40_000, 50).catch((error) => {
      const view = this.controller?.view();
      const state = [view?.resharding, view?.shards.map(({ problem }) => problem), this.clusterRecord];
      throw new Violation(
        `${error.message}\n${JSON.stringify([state, this.leaders.map((node) => describeSpace(node, SYSTEM_SPACE))])}`,
      );
    });
  }

  /** Every key of one database, once the cluster has settled. */
  keysOf(space: number) {
    const shards = [...Array(this.shardCount).keys()];
    return shards.flatMap((shard) => listKeys(this.primaryOf(shard)!, space));
  }

  /** Each shard's copies are equal, hold only its own keys, and own what the record says. */
  checkPlacement() {
    for (const node of this.nodes) {
      const { holdings } = node.sharding!;
      if (JSON.stringify(holdings.current.owned) !== JSON.stringify(this.records.shards[node.shard].slots)) {
        throw new Violation(`${node.name} and the record disagree about its slots`);
      }
      for (let space = 0; space < SYSTEM_SPACE; space++) {
        const stray = listKeys(node, space).find((key) => !holdings.owns(slotOf(key)));
        if (stray !== undefined) throw new Violation(`${node.name} still holds ${stray}`);
        if (describeSpace(node, space) !== describeSpace(this.primaryOf(node.shard)!, space)) {
          throw new Violation(`the copy of ${node.name} differs from its primary's in database ${space}`);
        }
      }
    }
  }

  private tend() {
    this.scheduler.after(20, () => this.tend());
    this.checkOneOwner();
    const operator = this.operators.find(({ process }) => process && !process.paused);
    if (!operator?.controller) return;
    const needed = shardsToRun(this.wish, this.clusterRecord);
    if (this.shardCount < needed) this.addShard();
    else if (this.shardCount > needed && operator.controller.view().shards[this.shardCount - 1]?.removable)
      this.removeShard();
  }

  private checkOneOwner() {
    const serving = this.leaders.filter(({ member, process }) => !process?.paused && member.mayRead());
    for (const [index, a] of serving.entries()) {
      for (const b of serving.slice(0, index).filter(({ shard }) => shard !== a.shard)) {
        const [shared] = commonSlots(a.sharding!.holdings.current.owned, b.sharding!.holdings.current.owned);
        if (shared) this.scheduler.failure ??= new Violation(`${a.name} and ${b.name} both own slot ${shared.start}`);
      }
    }
  }

  private addShard() {
    const shard = this.shardCount;
    this.note(`shard ${shard} is added`);
    for (let ordinal = 0; ordinal < this.membersPerShard; ordinal++) {
      const name = `m${shard}-${ordinal}`;
      const node = this.kept.get(name) ?? Object.assign(new ShardNode(name, this), { shard });
      this.nodes.push(Object.assign(node, { fsync: 'works' }));
      node.start();
    }
    this.publishPlan();
  }

  private removeShard() {
    this.note(`shard ${this.shardCount - 1} is removed`);
    const keepsVolumes = this.random.chance(0.5);
    for (const node of this.nodes.splice(-this.membersPerShard)) {
      node.kill();
      if (keepsVolumes) this.kept.set(node.name, node);
      else this.kept.delete(node.name);
    }
    this.publishPlan();
  }
}

function isAtRest({ sharding, parts }: ShardNode) {
  const history = parts.keyspace.database(SYSTEM_SPACE).getString('moves');
  return sharding?.transactions.isIdle && (history === undefined || JSON.parse(history).leftovers.length === 0);
}

function listKeys({ parts: { store } }: SimNode, space: number) {
  const keys: string[] = [];
  for (let start = 0; start < ALL_POSITIONS.end && store.count(space) > 0;) {
    const page = store.scan(space, { ...ALL_POSITIONS, start }, 1000);
    keys.push(...page.keys);
    start = page.next;
  }
  return keys;
}

function describeSpace(node: SimNode, space: number) {
  return JSON.stringify(
    listKeys(node, space).map((key) => {
      const { kind, expiresAt, body, tree } = node.parts.store.get(space, key)!;
      return [key, kind, expiresAt, body, [...(tree?.ascend(0, tree.size) ?? [])]];
    }),
  );
}
