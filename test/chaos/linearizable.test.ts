import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { LocalCluster } from '../support/local-cluster.ts';
import { Firewall } from '../support/network/firewall.ts';
import { Random } from '../support/random.ts';
import { faults } from './faults.ts';
import { History, violationsIn } from './history.ts';

const SECONDS = Number(process.env.CHAOS_SECONDS || 0);
const SEED = Number(process.env.CHAOS_SEED || 1);

test('the checker catches a lost write and a stale read', async () => {
  const violations = await violationsIn([
    { key: 'lost', kind: 'append', argument: 'a', start: 1, end: 2, result: '1' },
    { key: 'lost', kind: 'get', start: 3, end: 4, result: '' },
    { key: 'stale', kind: 'set', argument: 'a', start: 1 },
    { key: 'stale', kind: 'get', start: 2, end: 3, result: 'a' },
    { key: 'stale', kind: 'get', start: 4, end: 5, result: '' },
    { key: 'late', kind: 'set', argument: 'a', start: 1 },
    { key: 'late', kind: 'get', start: 2, end: 3, result: '' },
    { key: 'late', kind: 'get', start: 4, end: 5, result: 'a' },
  ]);
  expect(violations.toSorted()).toEqual(['lost Illegal', 'stale Illegal']);
});

test(
  'reads and writes stay linearizable through kills, pauses and partitions',
  async () => {
    const random = new Random(SEED);
    const firewall = new Firewall();
    const cluster = await LocalCluster.start({ replicas: 3, failover: { downAfterMs: 1000 } });
    const history = new History(random.fork());
    const injected = [];

    try {
      const members = await cluster.members();
      for (const port of [cluster.port, cluster.port, ...members.map((member) => member.port)]) {
        history.addClient(port, ['get', 'get', 'append', 'append', 'swap', 'set']);
      }
      for (const { readPort } of members) history.addClient(readPort, ['get']);

      const deadline = performance.now() + SECONDS * 1000;
      do {
        for (const [name, fault] of random.shuffle(Object.entries(faults))) {
          await recovery(cluster, history, injected.at(-1));
          const current = await cluster.members();
          const victim = random.chance(0.7) ? await cluster.primary() : random.pick(current);
          const others = random.shuffle(current.filter((member) => member.name !== victim.name));
          const end = fault({ cluster, firewall, random, victim, others });
          await sleep(random.int(500, 3500));
          firewall.heal();
          await end?.();
          injected.push(`${name} (${victim.name})`);
        }
      } while (performance.now() < deadline);

      await recovery(cluster, history, injected.at(-1));
      await history.finish(await cluster.connect());
      fs.writeFileSync('build/chaos-history.json', JSON.stringify(history.operations));
      expect(await violationsIn(history.operations)).toEqual([]);
      expect(await cluster.velo('verify')).toMatchObject({ code: 0 });
      const { epoch } = (await cluster.status()).shards[0];
      expect(epoch).toBeGreaterThan(3);
      process.stdout.write(
        `Seed ${SEED}: ${injected.length} faults, ${epoch} epochs, ${history.answered} operations checked.\n`,
      );
    } finally {
      history.abandon();
      await cluster.stop();
    }
  },
  (SECONDS + 600) * 1000,
);

async function recovery(cluster, history, fault) {
  const goal = history.answered + 300;
  await cluster.until(`service to resume after ${fault}`, ({ ready }) => ready && history.answered >= goal);
}
