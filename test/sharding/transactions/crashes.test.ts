import type { Keyspace } from '../../../src/keyspace/keyspace.ts';
import { EntryKind } from '../../../src/binlog/entry.ts';
import { causesOf } from '../../../src/sharding/causes.ts';
import { PREPARED } from '../../../src/sharding/transactions/records.ts';
import { slotOf } from '../../../src/storage/position.ts';
import { ShardedCluster, type ShardedOptions, type ShardNode } from '../../sim/sharded/cluster.ts';
import { keyOn } from '../../support/shard-keys.ts';

/** Shard 0 coordinates, and holds neither account. */
const ACCOUNTS = [keyOn(1, 'account'), keyOn(2, 'account')];
const keys = ACCOUNTS.map((key) => ({ space: 0, key }));

function transfer(node: ShardNode) {
  const run = (draft: Keyspace) => {
    const database = draft.database(0);
    for (const [index, key] of ACCOUNTS.entries()) {
      database.setString(key, String(Number(database.getString(key) ?? 0) + (index === 0 ? -1 : 1)), 0);
    }
  };
  return node.sharding!.transactions.run({ keys, isWhole: false, writes: true, addsData: true, patienceMs: 3000, run });
}

function balances(cluster: ShardedCluster) {
  return ACCOUNTS.map((key) => Number(cluster.ownerOf(key)!.parts.store.get(0, key)?.body ?? 0));
}

/** Cuts the power of a shard's primary as the `step`th message of a transfer is sent. Returns whether there was one. */
async function crashAt(cluster: ShardedCluster, shard: number, step: number) {
  const [, before] = balances(cluster);
  const victim = cluster.primaryOf(shard)!;
  let messages = 0;
  cluster.network.tamper = (frame, port) => {
    if (port === 'shards' && /lock|prepare|decide|answer/.test(frame.toString()) && messages++ === step) {
      cluster.scheduler.after(cluster.random.next() * 3, () => victim.cutPower());
    }
    return frame;
  };
  let verdict;
  void transfer(cluster.primaryOf(0)!).then((settled) => (verdict = settled));
  await cluster.run(60);
  cluster.network.tamper = (frame) => frame;
  victim.start();
  await cluster.until('the verdict', () => verdict || shard === 0);
  await cluster.settle();

  const [debit, credit] = balances(cluster);
  expect({ shard, step, total: debit + credit }).toEqual({ shard, step, total: 0 });
  const possible = typeof verdict === 'object' ? [1] : verdict === 'unavailable' ? [0] : [0, 1];
  expect(possible).toContain(credit - before);
  return messages > step;
}

async function crashAtEveryStep(options: Omit<ShardedOptions, 'shards'>, shard: number) {
  const cluster = await ShardedCluster.ready({ shards: 3, ...options });
  await cluster.finish(transfer(cluster.primaryOf(0)!));
  await cluster.settle();
  let step = 0;
  while (await crashAt(cluster, shard, step)) step++;
  return step;
}

describe.each([
  ['coordinator', 0],
  ['participant', 1],
])('a transfer whose %s loses power at any step', (_, shard) => {
  test('happens once or not at all, and leaves no record', async () => {
    expect(await crashAtEveryStep({ seed: 1, members: 1 }, shard)).toBeGreaterThan(10);
  });

  test('does so through a failover, even under async', async () => {
    const settings = { durability: 'async', downAfterMs: 300 } as const;
    expect(await crashAtEveryStep({ seed: 2, members: 3, settings }, shard)).toBeGreaterThan(10);
  });
});

test('a participant that forgets its prepared records is caught', async () => {
  const equip = ({ sharding }: ShardNode) => {
    const { ledger } = sharding!;
    ledger.member.listen({
      onChange: () => ledger.isWritable && ledger.write((system) => system.delete(PREPARED.key)),
    });
  };
  await expect(crashAtEveryStep({ seed: 1, members: 1, equip }, 1)).rejects.toThrow('"total": 1');
});

test("a prepared participant keeps every copy's readers waiting for as long as the coordinator is away", async () => {
  const cluster = await ShardedCluster.ready({ seed: 3, shards: 3, members: 2 });
  const participants = cluster.nodes.filter(({ shard }) => shard === 1);
  const mayRead = () => participants.map(({ sharding }) => sharding!.mayTouch(slotOf(ACCOUNTS[0]), false));
  void transfer(cluster.primaryOf(0)!);
  await cluster.until(
    'the record',
    () => participants.every(({ sharding }) => sharding!.transactions.preparedCount),
    1000,
    0.1,
  );
  for (const node of cluster.nodes) if (node.shard === 0) node.kill();

  await cluster.run(15_000);
  expect(mayRead()).toEqual([false, false]);
  cluster.heal();
  await cluster.settle();
  expect(mayRead()).toEqual([true, true]);
});

test('a retired coordinator is removed although its participant went first, with its last answer unheard', async () => {
  const cluster = await ShardedCluster.ready({ seed: 5, shards: 3, members: 1 });
  const [, coordinator, participant] = cluster.nodes;
  cluster.network.tamper = (frame, port) => {
    if (port === 'shards' && frame.includes('decide')) cluster.network.cut(participant.name, coordinator.name);
    return frame;
  };
  void transfer(coordinator);
  await cluster.run(100);
  expect(coordinator.sharding!.transactions.isIdle).toBe(false);

  cluster.want({ shards: 1 });
  await cluster.settle();
  expect(balances(cluster)).toEqual([-1, 1]);
});

test('each step of a commit names the entries of other logs that it rests on', async () => {
  const cluster = await ShardedCluster.ready({ seed: 4, shards: 3, members: 1 });
  await cluster.finish(transfer(cluster.primaryOf(0)!));
  await cluster.settle();
  const [[commit, collection], [first], [second]] = cluster.nodes.map(({ parts: { log } }) =>
    [...log.entries(1)]
      .filter(({ kind }) => kind === EntryKind.effects)
      .map(({ seq, payload }) => ({ seq, causes: causesOf(payload) }))
      .filter(({ causes }) => causes.length > 0),
  );
  expect(commit.causes).toEqual([
    { shard: 1, seq: first.seq - 1 },
    { shard: 2, seq: second.seq - 1 },
  ]);
  expect([first.causes, second.causes]).toEqual([[{ shard: 0, seq: commit.seq }], [{ shard: 0, seq: commit.seq }]]);
  expect(collection.causes).toEqual([
    { shard: 1, seq: first.seq },
    { shard: 2, seq: second.seq },
  ]);
});
