import { countSlots } from '../../src/replication/slots.ts';
import type { Message } from '../../src/sharding/moves/conversation.ts';
import { slotOf } from '../../src/storage/position.ts';
import { ShardedCluster, type ShardNode } from '../sim/sharded/cluster.ts';
import { underShardedLoad } from '../sim/sharded/simulation.ts';
import { set } from '../sim/steps.ts';

/** Calls `action` once, as a message of this type leaves its shard. */
function atMessage(cluster: ShardedCluster, type: Message['type'], action: () => void) {
  return new Promise<void>((resolve) => {
    cluster.network.tamper = (frame, port) => {
      if (port !== 'move' || !frame.includes(`"type":"${type}"`)) return frame;
      cluster.network.tamper = (same) => same;
      cluster.scheduler.after(0, () => resolve(action()));
      return frame;
    };
  });
}

function restart(cluster: ShardedCluster, node: ShardNode) {
  node.cutPower();
  cluster.scheduler.after(100, () => node.start());
}

async function fill(cluster: ShardedCluster, count: number) {
  const keys = Array.from({ length: count }, (_, index) => `key:${index}`);
  await cluster.execute(cluster.primaryOf(0)!, {
    kind: 'write',
    run: (database) => keys.forEach((key) => database.setString(key, cluster.random.bytes(200), 0)),
  });
  return keys;
}

const slotCounts = ({ records }: ShardedCluster) => records.shards.map(({ slots }) => countSlots(slots));

describe.each([0, 1])('when the primary of shard %d of a move loses power', (shard) => {
  test.each(['begin', 'load', 'sealed', 'adopted'] as const)(
    'at the message %s, every key arrives once',
    async (type) => {
      const { cluster } = await underShardedLoad({ seed: 3, shards: 1, members: 1 }, async (cluster) => {
        cluster.want({ shards: 2 });
        await cluster.finish(atMessage(cluster, type, () => restart(cluster, cluster.primaryOf(shard)!)));
      });
      expect(slotCounts(cluster)).toEqual([8192, 8192]);
    },
  );
});

test('a move that has begun ends without an operator, and the next one learns of it from the shards', async () => {
  await underShardedLoad({ seed: 1, shards: 1, members: 2 }, async (cluster) => {
    cluster.want({ shards: 2 });
    await cluster.finish(atMessage(cluster, 'offer', () => cluster.operators[0].kill()));
    await cluster.until('the adoption', () => cluster.primaryOf(1)!.sharding!.holdings.owns(16_383));
    expect(slotCounts(cluster)).toEqual([16_384, 0]);
    cluster.records.stored = undefined;
  });
});

test('under async, nothing is adopted until a majority of the source has the seal', async () => {
  const cluster = await ShardedCluster.ready({
    seed: 1,
    shards: 1,
    settings: { durability: 'async', downAfterMs: 5000 },
  });
  const source = cluster.primaryOf(0)!;
  const { holdings } = source.sharding!;
  const replicas = cluster.nodes.filter((node) => node !== source).map(({ name }) => name);
  holdings.listen(() => holdings.current.sealed.length > 0 && cluster.network.separate(source.name, replicas));

  cluster.want({ shards: 2 });
  await cluster.until('the seal', () => holdings.current.sealed.length > 0);
  await cluster.run(1000);
  expect(cluster.primaryOf(1)!.sharding!.holdings.current.owned).toEqual([]);

  cluster.heal();
  await cluster.settle();
  expect(slotCounts(cluster)).toEqual([8192, 8192]);
});

test('a copy goes on from where it was after its link breaks, and the range is served meanwhile', async () => {
  const cluster = await ShardedCluster.ready({
    seed: 1,
    shards: 1,
    members: 1,
    settings: { syncBytesPerSecond: 20_000 },
  });
  const keys = await fill(cluster, 400);
  const moving = keys.filter((key) => slotOf(key) >= 8192);
  const source = cluster.primaryOf(0)!;

  cluster.want({ shards: 2 });
  await cluster.until('most of the copy', () => source.mover!.report()!.sentBytes > moving.length * 150);
  cluster.network.resetPeersOf(source.name);
  expect(cluster.ownerOf(moving[0])).toBe(source);
  await cluster.execute(source, set(moving[0], 'written during the move'));
  await cluster.settle();

  const { retries, sentBytes } = source.mover!.totals;
  expect(retries).toBeGreaterThan(0);
  expect(sentBytes).toBeLessThan(moving.length * 300);
  expect(cluster.primaryOf(1)!.parts.store.get(0, moving[0])?.body).toBe('written during the move');
  expect(cluster.keysOf(0).toSorted()).toEqual(keys.toSorted());
  cluster.checkPlacement();
});

test('a destination lets its clients in between chunks that have piled up', async () => {
  const settings = { syncBytesPerSecond: 20_000 };
  const cluster = await ShardedCluster.ready({ seed: 1, shards: 1, members: 1, settings });
  await fill(cluster, 400);
  cluster.want({ shards: 2 });
  await cluster.finish(atMessage(cluster, 'load', () => undefined));
  const { store, keyspace } = cluster.primaryOf(1)!.parts;
  const strained = jest.spyOn(store, 'strained', 'get').mockReturnValue(true);
  await cluster.run(800);

  const receive = keyspace.receive.bind(keyspace);
  let [inTurn, mostInTurn] = [0, 0];
  keyspace.receive = (transit) => {
    mostInTurn = Math.max(mostInTurn, ++inTurn);
    cluster.scheduler.after(0, () => (inTurn = 0));
    receive(transit);
  };
  strained.mockRestore();
  await cluster.settle();
  expect(mostInTurn).toBe(1);
});

test('a range is sealed only once the transaction that holds it has ended', async () => {
  const cluster = await ShardedCluster.ready({ seed: 1, shards: 1, members: 1 });
  const { locks, holdings } = cluster.primaryOf(0)!.sharding!;
  const release = locks.take([9000], true);
  cluster.want({ shards: 2 });
  await cluster.run(1500);
  expect(cluster.primaryOf(0)!.mover!.report()).toMatchObject({ outgoing: { start: 8192 } });
  expect(holdings.owns(9000)).toBe(true);

  release();
  await cluster.settle();
  expect(holdings.owns(9000)).toBe(false);
});

test('a destination with a full disk holds the move up, says so, and the source goes on serving', async () => {
  const cluster = await ShardedCluster.ready({
    seed: 1,
    shards: 1,
    members: 1,
    settings: { syncBytesPerSecond: 20_000 },
  });
  await fill(cluster, 400);
  cluster.want({ shards: 2 });
  await cluster.finish(atMessage(cluster, 'load', () => undefined));
  const { disk } = cluster.primaryOf(1)!;
  disk.capacityBytes = disk.usedBytes;

  await cluster.until('the reason', () => cluster.controller.view().resharding?.message.includes('shard 1 is full'));
  expect(cluster.primaryOf(0)!.sharding!.holdings.owns(9000)).toBe(true);
  cluster.heal();
  await cluster.settle();
  expect(cluster.keysOf(0)).toHaveLength(400);
});

test('ranges are shortened until they can be copied between two flushes', async () => {
  const settings = { syncBytesPerSecond: 20_000 };
  const cluster = await ShardedCluster.ready({ seed: 1, shards: 1, members: 1, settings });
  const keys = await fill(cluster, 400);
  const { transactions } = cluster.primaryOf(0)!.sharding!;
  const work = { keys: [], isWhole: true, writes: true, addsData: false, patienceMs: 10_000 };
  let isFlushing = true;
  const flush = () => {
    void transactions.run({ ...work, run: (draft) => draft.database(1).swap(draft.database(2)) });
    if (isFlushing) cluster.scheduler.after(500, flush);
  };
  flush();

  cluster.want({ shards: 2 });
  await cluster.until('every range', () => slotCounts(cluster)[1] === 8192);
  isFlushing = false;
  await cluster.settle();
  expect(cluster.primaryOf(0)!.mover!.totals.sent).toBeGreaterThan(1);
  expect(cluster.keysOf(0).toSorted()).toEqual(keys.toSorted());
  cluster.checkPlacement();
});

describe('when the number of shards is changed back', () => {
  test('a move that a full disk holds up is called off, and the new shard goes', async () => {
    const settings = { syncBytesPerSecond: 20_000 };
    const cluster = await ShardedCluster.ready({ seed: 1, shards: 1, members: 1, settings });
    await fill(cluster, 400);
    cluster.want({ shards: 2 });
    await cluster.finish(atMessage(cluster, 'load', () => undefined));
    const { disk } = cluster.primaryOf(1)!;
    disk.capacityBytes = disk.usedBytes;
    await cluster.until('the reason', () => cluster.controller.view().resharding?.message.includes('is full'));

    cluster.want({ shards: 1 });
    await cluster.settle();
    expect(cluster.primaryOf(0)!.mover!.totals.sent).toBe(0);
    expect(cluster.keysOf(0)).toHaveLength(400);
    cluster.checkPlacement();
  });

  test.each(['offer', 'load', 'sealed'] as const)('at the message %s, every key stays once', async (type) => {
    const { cluster } = await underShardedLoad({ seed: 2, shards: 2, members: 1 }, async (cluster) => {
      cluster.want({ shards: 1 });
      await cluster.finish(atMessage(cluster, type, () => cluster.want({ shards: 2 })));
    });
    expect(slotCounts(cluster)).toEqual([8192, 8192]);
  });
});

test('the simulator notices a move that forgets the writes after its snapshot', async () => {
  const equip = ({ parts: { keyspace } }: ShardNode) => {
    const receive = keyspace.receive.bind(keyspace);
    keyspace.receive = (transit) => (transit.type === 'mirror' ? undefined : receive(transit));
  };
  const options = { seed: 1, shards: 1, members: 1, settings: { syncBytesPerSecond: 10_000 }, equip };
  const grow = async (cluster: ShardedCluster) => cluster.want({ shards: 2 });
  await expect(underShardedLoad(options, grow)).rejects.toThrow(/has lost|accounts hold|parcels/);
});

describe('autoscale', () => {
  const limits = {
    readsPerSecond: 1000,
    writesPerSecond: 1000,
    readBytesPerSecond: 1e9,
    writeBytesPerSecond: 1e9,
    bytes: 1e9,
  };
  const autoscale = { minShards: 1, maxShards: 4, limits, mergeBelow: 0.4, sustainMs: 1000, cooldownMs: 2500 };

  /** Shows the meters 1,600 writes a second until the returned function is called. */
  function press(cluster: ShardedCluster, keys: string[]) {
    let isOn = true;
    const note = () => {
      const key = cluster.random.pick(keys);
      cluster.ownerOf(key)?.meter?.note(key, true, 10, 16);
      if (isOn) cluster.scheduler.after(10, note);
    };
    note();
    return () => (isOn = false);
  }

  test("splits a hot shard at its load's median, and merges the halves once they are cold", async () => {
    const cluster = await ShardedCluster.ready({ seed: 1, shards: 1, members: 1 });
    const hot = (await fill(cluster, 400)).filter((key) => slotOf(key) < 4000);
    cluster.want({ shards: 1, autoscale });
    const release = press(cluster, hot);

    await cluster.until('a split', () => slotCounts(cluster)[1] > 0);
    await cluster.run(6000);
    expect(slotCounts(cluster)).toHaveLength(2);
    expect(hot.filter((key) => cluster.ownerOf(key)?.shard === 0).length / hot.length).toBeCloseTo(0.5, 0.8);

    release();
    await cluster.until('a merge', () => cluster.shardCount === 1);
    await cluster.settle();
    expect(cluster.keysOf(0)).toHaveLength(400);
  });

  test('reports a single hot key, and does not split for it', async () => {
    const cluster = await ShardedCluster.ready({ seed: 1, shards: 1, members: 1 });
    cluster.want({ shards: 1, autoscale });
    press(cluster, ['a "hot"\nkey']);
    await cluster.run(7000);

    expect(cluster.shardCount).toBe(1);
    const message = expect.stringContaining(String.raw`"a \x22hot\x22\x0akey"`);
    expect(cluster.controller.view().overloads).toEqual([{ reason: 'HotKey', message }]);
  });
});
