import { SimCluster } from '../sim/cluster.ts';
import { get, set, successorOf, underLoad, write } from '../sim/steps.ts';

const reasons = (cluster) => cluster.events.map(({ reason }) => reason);

describe('failover', () => {
  test('replaces a killed primary once its lease has run out, and tells the story', async () => {
    await underLoad({ settings: { downAfterMs: 2000 } }, async (cluster) => {
      const { primary } = cluster;
      const killedAtMs = cluster.scheduler.nowMs;
      primary.kill();
      await successorOf(cluster, primary);
      expect(cluster.scheduler.nowMs - killedAtMs).toBeLessThan(600);
      await cluster.run(300);
      expect(reasons(cluster).slice(3)).toEqual(['FailoverStarted', 'Promoted', 'PrimaryServing']);
      expect(cluster.view).toMatchObject({ serving: true, ready: false, problem: { reason: 'MemberUnreachable' } });
    });
  });

  test('F1: a primary that is cut off acknowledges nothing and serves no stale read', async () => {
    await underLoad({}, async (cluster) => {
      const old = cluster.primary;
      cluster.network.separate(old.name, cluster.hosts);
      const outcomes = [];
      cluster.submit(old, set('k', 'old'), (outcome) => outcomes.push(outcome));
      await successorOf(cluster, old);
      await write(cluster, 'k', 'new');
      expect(await cluster.execute(old, get('k'))).toBe('refused');
      expect(outcomes).toEqual([]);
      cluster.heal();
      await cluster.until('the write to be abandoned', () => outcomes.length > 0);
      expect(outcomes).toEqual(['unknown']);
    });
  });

  test('F2: a frozen primary is replaced within downAfterMs and a second, and rejoins as a replica', async () => {
    await underLoad({ settings: { downAfterMs: 2000 } }, async (cluster) => {
      const old = cluster.primary;
      const frozenAtMs = cluster.scheduler.nowMs;
      old.process.pause();
      await successorOf(cluster, old);
      expect(cluster.scheduler.nowMs - frozenAtMs).toBeLessThan(3000);
      old.process.resume();
      await cluster.until('it to follow', () => old.member.status().source === cluster.primary.name);
    });
  });

  test('a primary that is busy and says so is left alone', async () => {
    await underLoad({}, async (cluster) => {
      const { primary, replicas } = cluster;
      primary.process.pause();
      for (let pulses = 0; pulses < 20; pulses++) {
        await cluster.run(100);
        for (const replica of replicas) replica.member.primaryIsBusy(primary.name);
      }
      primary.process.resume();
      await cluster.run(1000);
      expect(cluster.record.epoch).toBe(1);
    });
  });

  test.each([0, 1])('F3: the replica that is ahead is promoted when replica %i is held back', async (index) => {
    await underLoad({}, async (cluster) => {
      const { primary, replicas } = cluster;
      cluster.network.separate(primary.name, [replicas[index].name]);
      await write(cluster, 'k', 'v');
      primary.kill();
      expect(await successorOf(cluster, primary)).toBe(replicas[1 - index]);
    });
  });

  test('F4: nobody copies a primary that was wiped while the operator was down', async () => {
    await underLoad({}, async (cluster) => {
      const old = cluster.primary;
      cluster.operators[0].kill();
      old.wipe();
      old.start();
      await cluster.run(2000);
      expect(cluster.primary).toBeUndefined();
      cluster.operators[0].start();
      await successorOf(cluster, old);
    });
  });

  test('F5: every member restarts at a new address, the most stale first', async () => {
    await underLoad({}, async (cluster) => {
      const { primary, replicas } = cluster;
      replicas[0].kill();
      await cluster.run(500);
      for (const node of cluster.nodes) node.cutPower();
      for (const node of [...replicas, primary]) {
        node.changeAddress();
        node.start();
        cluster.publishPlan();
        await cluster.run(1500);
        if (node === replicas[0]) expect(cluster.view.problem.reason).toBe('PromotionDeclined');
      }
    });
  });

  test('F6: a member of another cluster is refused by name', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const [stranger] = cluster.replicas;
    stranger.kill();
    Object.assign(cluster, { name: 'other' });
    stranger.start();
    await cluster.until('the refusal', () => stranger.running?.member.status().problem);
    expect(stranger.member.status().problem).toMatch(/belongs to shard 0 of cluster demo/);
    await cluster.until('the controller to notice', () => /of cluster other/.test(cluster.view.problem?.message));
  });

  test('F8: of two members with different writes at one seq, the deposed one drops its own', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const old = cluster.primary;
    cluster.network.separate(old.name, cluster.hosts);
    for (const key of ['x', 'y']) cluster.submit(old, set(key, 'old'), () => undefined);
    await successorOf(cluster, old);
    await write(cluster, 'y', 'new');
    expect(old.member.appliedSeq).toBe(cluster.primary.member.appliedSeq);

    cluster.heal();
    await cluster.settle();
    expect([...cluster.checkCopiesEqual()]).toEqual([['y', 'new']]);
    expect(old.member.status().fullSyncs).toBe(0);
  });

  test.each(['the primary', 'every member'])('F9: an operator that is cut off from %s starts nothing', async (from) => {
    await underLoad({}, async (cluster) => {
      const cutOff = from === 'the primary' ? [cluster.primary] : cluster.nodes;
      cluster.network.separate(
        'operator-0',
        cutOff.map(({ name }) => name),
      );
      await cluster.run(3000);
      await write(cluster, 'k', 'v');
      expect(cluster.record.epoch).toBe(1);
    });
  });

  test('F9: a primary that cannot hear its replicas is replaced, once', async () => {
    await underLoad({}, async (cluster) => {
      const old = cluster.primary;
      for (const { name } of cluster.replicas) cluster.network.cut(name, old.name);
      await successorOf(cluster, old);
      await cluster.run(3000);
      expect(cluster.record.epoch).toBe(2);
    });
  });

  test('F10: clients notice nothing of an API server that never answers', async () => {
    await underLoad({}, async (cluster) => {
      cluster.records.hung = true;
      await cluster.run(7000);
      await write(cluster, 'k', 'v');
      expect(cluster.view.ready).toBe(true);
    });
  });

  test.each([1, 2, 3])('F11: a second operator finishes when the first dies at write %i', async (fatal) => {
    await underLoad({ controllers: 2 }, async (cluster) => {
      const { primary, records } = cluster;
      const before = records.writes;
      records.onWrite = (writer) => {
        if (records.writes === before + fatal) cluster.operators.find(({ process }) => process === writer).kill();
      };
      primary.kill();
      await successorOf(cluster, primary);
      await cluster.until('the record to settle', () => !cluster.record.change);
      expect(cluster.record.epoch).toBe(2);
    });
  });

  test('an operator that stalls does not blame the members', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const { process } = cluster.operators[0];
    process.pause();
    await cluster.run(3000);
    process.resume();
    expect(await cluster.scheduler.runUntil(() => !cluster.view.ready, 1000, 0)).toBe(false);
  });

  test('an operator whose addresses are out of date disturbs nothing', async () => {
    await underLoad({ controllers: 2, settings: { downAfterMs: 2000 } }, async (cluster) => {
      const plan = cluster.plan();
      plan.shards[0].members[0].address = 'm0#gone';
      cluster.operators[1].controller.setPlan(plan);
      await cluster.run(5000);
      expect(cluster.story.filter((line) => /Not following/.test(line))).toEqual([]);
    });
  });

  test('a primary whose pod is gone is replaced, even if its process lingers', async () => {
    await underLoad({}, async (cluster) => {
      const plan = cluster.plan();
      plan.shards[0].members[0].address = undefined;
      cluster.controller.setPlan(plan);
      await successorOf(cluster, cluster.primary);
      cluster.publishPlan();
    });
  });

  test('a lone member that restarts leads a new epoch', async () => {
    await underLoad({ members: 1 }, async (cluster) => {
      cluster.nodes[0].cutPower();
      cluster.nodes[0].start();
      await cluster.until('it to serve', () => cluster.primary);
      expect(reasons(cluster)).toContain('PrimaryRestarted');
    });
  });

  test.each(['primary', 'replica'])('a pair that loses its %s goes on with one voter', async (role) => {
    const cluster = await underLoad({ members: 2 }, async (cluster) => {
      (role === 'primary' ? cluster.primary : cluster.replicas[0]).kill();
      await cluster.until('one voter to serve', () => cluster.primary?.member.assignment.voters.length === 1);
      await write(cluster, 'k', 'v');
      expect(cluster.view.ready).toBe(false);
    });
    expect(cluster.record.voters).toHaveLength(2);
  });

  test('a switchover during a fence that cannot finish is declined at once, and leaves the way to force open', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const [survivor, other] = cluster.replicas;
    cluster.records.onWrite = () => other.kill();
    cluster.primary.kill();
    await cluster.until('the fence', () => survivor.member.epoch === 2);

    await expect(cluster.finish(survivor.member.requestSwitchover(), 1000)).rejects.toThrow('no primary is serving');
    expect(await cluster.finish(survivor.member.requestForcedPromotion(survivor.name))).toBe(survivor.name);
  });

  test('with too few voters only a person promotes, and what is then dropped is rescued', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const {
      primary,
      replicas: [survivor, other],
    } = cluster;
    await expect(cluster.finish(survivor.member.requestForcedPromotion(survivor.name))).rejects.toThrow(
      /use a switchover/,
    );
    cluster.network.separate(survivor.name, [primary.name]);
    await write(cluster, 'k', 'only on the others');
    cluster.network.separate(primary.name, cluster.hosts);
    other.kill();
    await cluster.run(3000);
    expect(cluster.view.problem).toMatchObject({
      reason: 'PromotionDeclined',
      message: expect.stringContaining('--force'),
    });

    expect(await cluster.finish(survivor.member.requestForcedPromotion())).toBe(survivor.name);
    await write(cluster, 'after', 'force');
    cluster.heal();
    await cluster.settle();
    expect([...cluster.checkCopiesEqual().keys()]).toEqual(['after']);
    expect(primary.rescued).toHaveLength(1);
  });

  test.each(['restarted', 'damaged', 'restarted, with the record lost'])(
    'what a forced promotion drops is rescued by a member that comes back %s',
    async (how) => {
      const cluster = await SimCluster.ready({ seed: 1 });
      const { primary, replicas } = cluster;
      const [survivor, other] = replicas;
      cluster.network.separate(survivor.name, [primary.name]);
      await write(cluster, 'k', 'only on the others');
      for (const { name } of [primary, other]) cluster.network.separate(name, cluster.hosts);
      if (how === 'damaged') primary.member.copy.noteDamage(new Error('a checksum is wrong'));
      else primary.kill();
      await cluster.run(3000);

      await cluster.finish(survivor.member.requestForcedPromotion());
      await write(cluster, 'after', 'force');
      if (how.endsWith('lost')) cluster.records.stored = undefined;
      await cluster.run(3000);
      primary.start();
      cluster.heal();
      await cluster.settle();
      expect(primary.rescued).toHaveLength(1);
    },
  );

  test('an ordinary failover under quorum rescues nothing, even long after a forced one', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const [forced, other] = cluster.replicas;
    const gone = [cluster.primary, other];
    for (const node of gone) node.kill();
    await cluster.run(3000);
    await cluster.finish(forced.member.requestForcedPromotion());
    for (const node of gone) node.start();
    await cluster.settle();

    const { primary } = cluster;
    cluster.network.separate(primary.name, cluster.hosts);
    cluster.submit(primary, set('k', 'never acknowledged'), () => undefined);
    await successorOf(cluster, primary);
    cluster.heal();
    await cluster.settle();
    expect(primary.rescued).toEqual([]);
  });
});
