import { decodeFrame } from '../../src/replication/peer-protocol.ts';
import { SimCluster } from '../sim/cluster.ts';
import { get, set, successorOf, underLoad, write } from '../sim/steps.ts';

const sources = (cluster) => cluster.replicas.map(({ running }) => running?.member.status().source);

describe('an idle primary', () => {
  test('sends few heartbeats, and takes its lease back for the first read', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { downAfterMs: 2000 } });
    await write(cluster, 'k', 'v');
    await cluster.run(2000);
    let frames = 0;
    cluster.network.tamper = (frame, port) => {
      if (port === 'peer') frames++;
      return frame;
    };
    await cluster.run(10_000);
    expect(frames).toBeLessThan(130);
    expect(await cluster.execute(cluster.primary, get('k'))).toMatchObject({ result: 'v', epoch: 1 });
  });
});

describe('reads on a replica', () => {
  test('share one question to the primary', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    await write(cluster, 'k', 'v');
    let questions = 0;
    cluster.network.tamper = (frame, port) => {
      if (port === 'peer' && decodeFrame(frame).type === 'question') questions++;
      return frame;
    };
    const outcomes = [];
    for (let count = 0; count < 100; count++)
      cluster.submit(cluster.replicas[0], get('k'), (outcome) => outcomes.push(outcome));
    await cluster.until('the replies', () => outcomes.length === 100);
    expect(new Set(outcomes.map(({ result }) => result))).toEqual(new Set(['v']));
    expect(questions).toBe(1);
  });

  test('may hold the store still without holding up commits', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const members = cluster.replicas.map(({ running }) => running.member);
    const { appliedSeq } = members[0];
    for (const member of members) member.holdEntries(true);
    await write(cluster, 'k', 'v');
    await cluster.run(5000);
    expect([cluster.record.epoch, members[0].appliedSeq]).toEqual([1, appliedSeq]);
    for (const member of members) member.holdEntries(false);
    await cluster.until('the entry', () => members.every((member) => member.appliedSeq > appliedSeq));
  });

  test('stay local through a failover', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { maxStalenessMs: 5000 } });
    await cluster.run(500);
    cluster.primary.kill();
    await cluster.run(150);
    expect(cluster.record).toMatchObject({ epoch: 2 });
    expect(cluster.nodes[2].member.mayRead()).toBe(true);
  });

  test('stay local within the staleness bound, and stop at it', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { maxStalenessMs: 1000 } });
    const [replica] = cluster.replicas;
    await write(cluster, 'k', 'old');
    await cluster.run(2000);
    cluster.network.separate(replica.name, cluster.hosts);
    await write(cluster, 'k', 'new');
    expect(await cluster.execute(replica, get('k'))).toMatchObject({ result: 'old' });
    await cluster.run(1050);
    expect(await cluster.execute(replica, get('k'))).toBe('refused');
  });
});

describe('a follower', () => {
  test('finds each primary by itself', async () => {
    await underLoad({}, async (cluster) => {
      const follower = cluster.addFollower();
      const { primary } = cluster;
      await cluster.until('it to follow', () => follower.running?.member.status().source === primary.name);
      primary.kill();
      const successor = await successorOf(cluster, primary);
      await cluster.until('it to move', () => follower.member.status().source === successor.name);
    });
  });

  test("is not counted, even under a voter's id", async () => {
    const cluster = await SimCluster.ready({ seed: 1, idOf: (name) => (name.startsWith('follower') ? 'm1' : name) });
    const follower = cluster.addFollower();
    await cluster.settle();
    const outcomes = [];
    for (const replica of cluster.replicas) replica.kill();
    cluster.submit(cluster.primary, set('k', 'v'), (outcome) => outcomes.push(outcome));
    await cluster.run(400);
    expect(follower.parts.log.syncedSeq).toBe(cluster.primary.member.appliedSeq);
    expect(outcomes).toEqual([]);
  });
});

describe('a chain', () => {
  const settings = { topology: 'chain', downAfterMs: 1000 };

  test('relays acknowledgements from its far end', async () => {
    await underLoad({ members: 5, settings }, async (cluster) => {
      expect(sources(cluster)).toEqual(['m0', 'm1', 'm2', 'm3']);
      await write(cluster, 'k', 'v');
      const { member } = cluster.primary;
      const seq = member.appliedSeq;
      await cluster.until('four copies', () => member.countCopies(seq) === 4);
    });
  });

  test.each(['dead', 'frozen'])('bypasses a %s middle link with no failover, and forms again', async (fate) => {
    await underLoad({ settings }, async (cluster) => {
      if (fate === 'dead') cluster.nodes[1].kill();
      else cluster.nodes[1].process.pause();
      await write(cluster, 'k', 'v');
      await cluster.run(1500);
      cluster.heal();
      await cluster.until('the chain', () => sources(cluster).join() === 'm0,m1');
      expect(cluster.record.epoch).toBe(1);
    });
  });
});

describe('async durability', () => {
  test('stops acknowledging at maxLagMs, and rescues every acknowledged write that it drops', async () => {
    let load;
    const cluster = await underLoad({ settings: { durability: 'async', maxLagMs: 400 } }, async (cluster, running) => {
      load = running;
      const { primary } = cluster;
      cluster.network.separate(primary.name, cluster.hosts);
      await successorOf(cluster, primary);
      await cluster.run(1000);
    });
    const lost = load.lostWrites(cluster.checkCopiesEqual());
    expect(lost.length).toBeGreaterThan(0);
    expect(lost.filter((each) => !load.wasRescued(each))).toEqual([]);
  });

  test('tells the server that the store went back, however quickly it does', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { durability: 'async' } });
    const { primary } = cluster;
    const { member } = primary.running;
    const seen = [];
    member.listen({ onChange: () => seen.push(member.readable) });
    cluster.network.separate(primary.name, cluster.hosts);
    await write(cluster, 'k', 'dropped');
    await successorOf(cluster, primary);
    cluster.heal();
    await cluster.until('it to follow', () => member.status().state === 'upToDate');
    await cluster.run(100);
    expect(seen).toContain(false);
    expect(seen.at(-1)).toBe(true);
  });

  test('runs no more than maxLagEntries ahead', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { durability: 'async', maxLagEntries: 5 } });
    cluster.network.separate(cluster.primary.name, cluster.hosts);
    const outcomes = [];
    for (let count = 0; count < 20; count++)
      cluster.submit(cluster.primary, set('k', 'v'), (outcome) => outcomes.push(outcome));
    await cluster.run(300);
    expect(outcomes).toHaveLength(5);
  });
});
