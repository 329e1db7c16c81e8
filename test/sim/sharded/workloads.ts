import { type Database, Kind } from '../../../src/keyspace/database.ts';
import type { Keyspace } from '../../../src/keyspace/keyspace.ts';
import type { Work } from '../../../src/sharding/transactions/transactions.ts';
import { slotOf } from '../../../src/storage/position.ts';
import { Violation } from '../cluster.ts';
import type { ShardedCluster, ShardNode } from './cluster.ts';

/** Clients that act now and then, at any member that believes that it leads. */
export abstract class ShardedWorkload {
  /** How many of its requests were answered. */
  answered = 0;
  private isStopped = false;

  constructor(protected readonly cluster: ShardedCluster) {}

  abstract prepare(): Promise<void>;

  /** Throws if the settled cluster does not hold what it should. */
  abstract check(): void;

  start(meanGapMs: number) {
    const { cluster } = this;
    cluster.scheduler.after(cluster.random.next() * 2 * meanGapMs, () => {
      if (this.isStopped) return;
      this.start(meanGapMs);
      const node = cluster.leaders.length > 0 && cluster.random.pick(cluster.leaders);
      if (node && !node.process?.paused) node.process?.run(() => node.running && this.act(node));
    });
  }

  stop() {
    this.isStopped = true;
  }

  protected abstract act(node: ShardNode): void;

  protected fail(message: string) {
    this.cluster.scheduler.failure ??= new Violation(message);
  }

  protected stored(space: number, key: string) {
    return this.cluster.ownerOf(key)?.parts.store.get(space, key);
  }

  protected async transact<Result>(node: ShardNode, work: Partial<Work<Result>> & Pick<Work<Result>, 'run'>) {
    const defaults = { keys: [], isWhole: false, writes: true, addsData: true, patienceMs: 1000 };
    const verdict = await node.sharding!.transactions.run({ ...defaults, ...work });
    if (typeof verdict === 'string') return undefined;
    this.answered++;
    return verdict;
  }

  protected async setUp(run: (draft: Keyspace) => void) {
    const { cluster } = this;
    const done = await cluster.finish(this.transact(cluster.primaryOf(0)!, { isWhole: true, patienceMs: 10_000, run }));
    if (!done) throw new Violation('a cluster with no fault refused a transaction');
  }

  /** Runs a command on database 0 of one shard, if that owns its keys. */
  protected runLocally<Result>(
    node: ShardNode,
    keys: string[],
    run: (database: Database) => Result,
    done: (result: Result) => void,
  ) {
    if (!keys.every((key) => node.sharding!.mayTouch(slotOf(key), true))) return false;
    node.parts.front.execute({ kind: 'write', run }, (outcome) => {
      if (typeof outcome === 'string') return;
      this.answered++;
      done(outcome.result);
    });
    return true;
  }
}

const names = (prefix: string, count: number) => Array.from({ length: count }, (_, index) => `${prefix}:${index}`);

/** Transfers between accounts on any shards. Every read of all accounts must find the same total. */
export class Bank extends ShardedWorkload {
  private static readonly SPACE = 1;
  private static readonly BALANCE = 100;
  private readonly accounts = names('account', 10);

  prepare() {
    return this.setUp((draft) => {
      for (const key of this.accounts) draft.database(Bank.SPACE).setString(key, String(Bank.BALANCE), 0);
    });
  }

  check() {
    const fault = this.audit(this.accounts.map((key) => this.stored(Bank.SPACE, key)?.body));
    if (fault) throw new Violation(fault);
  }

  protected async act(node: ShardNode) {
    const { random } = this.cluster;
    const refs = (keys: string[]) => keys.map((key) => ({ space: Bank.SPACE, key }));
    if (random.chance(0.25)) {
      const run = (draft: Keyspace) => this.accounts.map((key) => draft.database(Bank.SPACE).getString(key));
      const read = await this.transact(node, { keys: refs(this.accounts), writes: false, run });
      const fault = read && this.audit(read.result);
      return fault && this.fail(fault);
    }
    const [from, to] = random.shuffle([...this.accounts]);
    const amount = random.int(1, 20);
    await this.transact(node, {
      keys: refs([from, to]),
      run(draft) {
        const database = draft.database(Bank.SPACE);
        database.setString(from, String(Number(database.getString(from)) - amount), 0);
        database.setString(to, String(Number(database.getString(to)) + amount), 0);
      },
    });
  }

  private audit(balances: (string | undefined)[]) {
    const total = balances.reduce((sum, balance) => sum + Number(balance), 0);
    return total === this.accounts.length * Bank.BALANCE ? undefined : `the accounts hold ${total}: ${balances}`;
  }
}

/** Appends that name no other key. Each acknowledged one must be there once, and seen by all later ones. */
export class Journals extends ShardedWorkload {
  private readonly acknowledged = new Map(names('journal', 40).map((key) => [key, [] as string[]]));
  private written = 0;

  async prepare() {}

  check() {
    for (const [key, tokens] of this.acknowledged) {
      const fault = this.findFault(key, tokens, this.stored(0, key)?.body ?? '');
      if (fault) throw new Violation(fault);
    }
  }

  protected act(node: ShardNode) {
    const [key, tokens] = this.cluster.random.pick([...this.acknowledged]);
    const before = [...tokens];
    const token = String(++this.written);
    const append = (database: Database) => {
      database.writeRange(key, database.stringLength(key) ?? 0, `${token},`);
      return database.getString(key)!;
    };
    this.runLocally(node, [key], append, (value) => {
      const fault = this.findFault(key, before, value);
      if (fault) this.fail(fault);
      tokens.push(token);
    });
  }

  private findFault(key: string, acknowledged: string[], value: string) {
    const tokens = value.split(',');
    if (new Set(tokens).size < tokens.length) return `${key} has a write twice: ${value}`;
    const lost = this.cluster.settings.durability === 'quorum' && acknowledged.find((token) => !tokens.includes(token));
    return lost ? `${key} has lost the acknowledged write ${lost}` : undefined;
  }
}

/** Lists with deadlines that are renamed within a shard, and so in and out of moving ranges. None may be lost or doubled. */
export class Parcels extends ShardedWorkload {
  private static readonly DEADLINE = 5_000_000;
  private readonly places = names('parcel', 30);
  private readonly contents = names('contents', 10).map((label, index) => names(label, 1 + index * index * 4));

  prepare() {
    return this.setUp((draft) => {
      for (const [index, items] of this.contents.entries()) {
        const list = draft.database(0).create(this.places[index], Kind.list, '');
        for (const item of items) list.insertAt(list.size, item);
        draft.database(0).setExpiry(this.places[index], Parcels.DEADLINE);
      }
    });
  }

  check() {
    const parcels = this.places.flatMap((key) => this.stored(0, key) ?? []);
    const found = parcels.map(({ tree }) => [...tree!.ascend(0, tree!.size)].map(({ value }) => value));
    if (JSON.stringify(found.toSorted()) !== JSON.stringify(this.contents.toSorted())) {
      throw new Violation(`the parcels are now ${found.map(([first]) => first)}`);
    }
    if (parcels.some(({ expiresAt }) => expiresAt !== Parcels.DEADLINE)) throw new Violation('a deadline was lost');
  }

  protected act(node: ShardNode) {
    const [from, to] = this.cluster.random.shuffle([...this.places]);
    const rename = (database: Database) =>
      database.lookup(from) && !database.lookup(to) && database.move(from, database, to);
    this.runLocally(node, [from, to], rename, () => undefined);
  }
}

/** SWAPDB and FLUSHDB over all shards. Each must reach every key once, wherever that is on its way. */
export class Upheavals extends ShardedWorkload {
  private readonly markers = names('marker', 24);
  private flushes = 0;

  prepare() {
    return this.setUp((draft) => {
      for (const key of this.markers)
        for (const space of [2, 3]) draft.database(space).setString(key, `of ${space}`, 0);
      this.refill(draft, 0);
    });
  }

  check() {
    const values = [2, 3].map((space) => [...new Set(this.markers.map((key) => this.stored(space, key)?.body))]);
    if (values.flat().toSorted().join() !== 'of 2,of 3')
      throw new Violation(`a swap was uneven: ${values.join(' / ')}`);
    const keys = this.cluster.keysOf(4);
    const fillings = new Set(keys.map((key) => key.split(':')[0]));
    if (keys.length !== 8 || fillings.size !== 1) throw new Violation(`a flush was uneven: ${keys}`);
  }

  protected act(node: ShardNode) {
    const flush = ++this.flushes;
    const swaps = this.cluster.random.chance(0.6);
    const run = (draft: Keyspace) => (swaps ? draft.database(2).swap(draft.database(3)) : this.refill(draft, flush));
    void this.transact(node, { isWhole: true, run });
  }

  private refill(draft: Keyspace, flush: number) {
    draft.database(4).clear();
    for (const key of names(`filling ${flush}`, 8)) draft.database(4).setString(key, '', 0);
  }
}
