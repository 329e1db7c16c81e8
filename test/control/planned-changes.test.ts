import { SimCluster } from '../sim/cluster.ts';
import { set, underLoad, write } from '../sim/steps.ts';

const voterNames = (cluster) => cluster.record.voters.map(({ name }) => name);

describe('a switchover', () => {
  test('leaves no write in doubt, and does not wait for the lease', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    cluster.network.jitter = 0;
    const { primary, replicas } = cluster;
    const outcomes = [];
    let sent = 0;
    const flood = () => {
      if (primary.member.role !== 'primary') return;
      cluster.submit(primary, set(`k${sent++}`, 'v'), (outcome) => outcomes.push(outcome));
      cluster.scheduler.after(0.5, flood);
    };
    flood();
    const askedAtMs = cluster.scheduler.nowMs;
    expect(await cluster.finish(cluster.primary.member.requestSwitchover(replicas[1].name))).toBe(replicas[1].name);
    expect(cluster.scheduler.nowMs - askedAtMs).toBeLessThan(100);

    await cluster.settle();
    expect(outcomes).toHaveLength(sent);
    expect(outcomes).not.toContain('unknown');
    expect(cluster.checkCopiesEqual().size).toBe(outcomes.filter((outcome) => outcome !== 'refused').length);
  });

  test('that a member asks for is granted once by two controllers', async () => {
    await underLoad({ controllers: 2 }, async (cluster) => {
      const { primary } = cluster;
      expect(await cluster.finish(primary.member.requestSwitchover())).not.toBe(primary.name);
      await cluster.run(1000);
      expect(cluster.record.epoch).toBe(2);
    });
  });

  test('is declined with the reason', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const { primary, replicas } = cluster;
    const ask = (to) => cluster.finish(primary.member.requestSwitchover(to));
    replicas[0].kill();
    await cluster.run(100);
    await expect(ask('nobody')).rejects.toThrow('no member named nobody');
    await expect(ask(primary.name)).rejects.toThrow('primary already');
    await expect(ask(replicas[0].name)).rejects.toThrow('not a healthy, caught-up replica');
  });

  test('whose controller dies lets writes go on', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    cluster.records.hung = true;
    void cluster.primary.member.requestSwitchover();
    await cluster.until('writes to be held', () => cluster.primary.member.writeGate === 'held');
    cluster.operators[0].kill();
    await write(cluster, 'k', 'v');
  });

  test.each([2, 3])('comes before any of %i members stops', async (members) => {
    const cluster = await underLoad({ members }, async (cluster, load) => {
      for (const node of [cluster.primary, ...cluster.replicas, cluster.primary]) {
        await cluster.finish(node.shutDown());
        const before = load.writes.length;
        await cluster.run(200);
        expect(load.writes.length).toBeGreaterThan(before);
        node.start();
        await cluster.run(100);
        await cluster.until('it to rejoin', () => cluster.view.ready);
      }
    });
    expect(cluster.events.map(({ reason }) => reason)).not.toContain('FailoverStarted');
  });
});

describe('membership', () => {
  test('grows and shrinks, moving the role off a member that leaves', async () => {
    const cluster = await underLoad({ members: 1 }, async (cluster) => {
      cluster.scale(5);
      await cluster.until('five voters', () => cluster.view.ready && voterNames(cluster).length === 5);
      await cluster.finish(cluster.primary.member.requestSwitchover('m4'));
      cluster.scale(2);
      expect(cluster.view.members[4].removable).toBe(false);
    });
    expect(voterNames(cluster)).toEqual(['m0', 'm1']);
  });

  test('does not count a wiped voter until it has caught up under a new identity', async () => {
    await underLoad({}, async (cluster) => {
      const {
        primary,
        replicas: [wiped, behind],
      } = cluster;
      cluster.network.separate(primary.name, [behind.name]);
      await write(cluster, 'k', 'v');
      primary.kill();
      wiped.wipe();
      wiped.start();
      await cluster.run(3000);
      expect(cluster.primary).toBeUndefined();
      expect(cluster.view.problem.reason).toBe('PromotionDeclined');
    });
  });
});

describe('a record', () => {
  test('that was put back to before a member had a vote does not let that member be removed', async () => {
    const cluster = await SimCluster.ready({ seed: 1, members: 2 });
    const old = cluster.records.stored.text;
    cluster.scale(3);
    await cluster.settle();
    cluster.operators[0].kill();
    cluster.records.put(old);
    cluster.nodes[1].kill();
    cluster.scale(2);
    cluster.operators[0].start();
    await cluster.run(1000);
    expect(cluster.view.members[2]).toMatchObject({ reachable: true, removable: false });
  });

  test('that was put back to when a pair had both voters does not get the stale one promoted', async () => {
    const cluster = await SimCluster.ready({ seed: 1, members: 2 });
    const old = cluster.records.stored.text;
    const [stale, survivor] = [cluster.primary, cluster.replicas[0]];
    stale.kill();
    await cluster.until('the failover', () => cluster.primary === survivor);
    await write(cluster, 'k', 'only on the survivor');
    survivor.kill();
    cluster.records.put(old);
    await cluster.run(6000);
    stale.start();
    await cluster.run(3000);
    expect(cluster.primary).toBeUndefined();
    expect(cluster.view.problem).toMatchObject({ reason: 'WaitingForMembers' });

    survivor.start();
    await cluster.settle();
    expect([...cluster.checkCopiesEqual().keys()]).toEqual(['k']);
  });

  test('that is lost is rebuilt only once every volume has answered', async () => {
    await underLoad({}, async (cluster) => {
      await cluster.finish(cluster.primary.member.requestSwitchover());
      const { primary, replicas } = cluster;
      replicas[0].kill();
      cluster.records.stored = undefined;
      await cluster.run(7000);
      expect(cluster.view.problem).toMatchObject({ reason: 'WaitingForMembers' });
      await write(cluster, 'k', 'v');
      replicas[0].start();
      await cluster.until('a new epoch', () => cluster.primary?.member.epoch === 3);
      expect(cluster.primary).toBe(primary);
    });
  });

  test('that is lost with a promotion in it, which a slow controller then delivers, loses no write', async () => {
    await underLoad({ members: 2, controllers: 2 }, async (cluster) => {
      const { network, records, operators } = cluster;
      const [slow, other] = operators;
      let lone, rest;
      other.kill();
      records.onWrite = () => {
        if (!cluster.record.primary) return;
        [lone, rest] = cluster.record.primary.name === 'm0' ? cluster.nodes : cluster.nodes.toReversed();
        slow.process.pause();
        records.stored = undefined;
        records.onWrite = () => network.separate(other.name, [lone.name]);
        network.separate(slow.name, [rest.name, 'api']);
        other.start();
      };
      network.separate('m0', ['m1']);
      await cluster.until('the rebuild', () => cluster.record?.change?.cause === 'rebuild', 5000, 0);
      slow.process.resume();
      await cluster.until('the lone voter to serve', () => lone.member.role === 'primary');
      await cluster.run(1000);
    });
  });

  test('that is put back to an old state is rebuilt too', async () => {
    await underLoad({}, async (cluster) => {
      const { text } = cluster.records.stored;
      for (let count = 0; count < 2; count++) {
        await cluster.finish(cluster.primary.member.requestSwitchover());
        await cluster.run(300);
      }
      cluster.records.stored = { text, version: 'restored' };
      await cluster.until('a new epoch', () => cluster.primary?.member.epoch === 4);
    });
  });

  test('that is damaged is left alone, with the reason', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const stored = (cluster.records.stored = { text: '{"format": 2}', version: 'edited' });
    cluster.operators[0].kill();
    cluster.operators[0].start();
    await cluster.run(2000);
    expect(cluster.view.problem.message).toMatch(/damaged, or a newer Velo wrote it/);
    expect(cluster.records.stored).toBe(stored);
  });
});
