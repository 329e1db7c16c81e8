import type { Agent } from '../support/agent.ts';
import { Random } from '../support/random.ts';
import { useRig } from './rig.ts';

const newRig = useRig();
const KEYS = 1000;
const VALUE_BYTES = 4096;

/** About 4 MB that does not compress, several times the log's retention. */
async function fill(primary: Agent, random: Random) {
  const client = await primary.connect();
  const values = Array.from({ length: KEYS }, () => random.bytes(VALUE_BYTES));
  for (let start = 0; start < KEYS; start += 50) {
    await client.call(
      'MSET',
      ...values.slice(start, start + 50).flatMap((value, index) => [`bulk:${start + index}`, value]),
    );
  }
  return values;
}

async function expectBulk(member: Agent, values: string[]) {
  const copy = await member.connect({ port: member.readPort });
  const held = (await copy.call('MGET', ...values.map((_, index) => `bulk:${index}`))) as string[];
  expect(held.filter((value, index) => value !== values[index])).toHaveLength(0);
}

async function startWithShortLog() {
  const rig = newRig();
  await rig.start({ storage: { logRetention: { size: '1Mi' } }, replication: { syncBytesPerSecond: '2Mi' } });
  const [replica] = rig.replicas;
  await replica.stop();
  const { last } = await rig.primary.status();
  const random = new Random(5);
  const values = await fill(rig.primary, random);
  const ledger = await rig.startLedger();
  for (const source of rig.members.filter((member) => member !== replica)) {
    await source.until('to trim its log', ({ firstSeq }) => firstSeq > last.seq + 1);
  }
  return { rig, replica, random, values, ledger };
}

test('D5: a slow full sync finishes once, though the log turns over while it runs', async () => {
  const { rig, replica, random, ledger } = await startWithShortLog();
  await replica.start();
  await replica.until('to begin a full sync', ({ sync }) => sync);
  const values = await fill(rig.primary, random);

  await rig.expectWhole(ledger);
  await expectBulk(replica, values);
  expect((await replica.status()).fullSyncs).toBe(1);
});

test('D6: a full sync resumes from its token after either end restarts', async () => {
  const { rig, replica, values, ledger } = await startWithShortLog();
  rig.configure({ storage: { logRetention: { size: '1Mi' } }, replication: { syncBytesPerSecond: '1Mi' } });
  await replica.start();

  await replica.until('to have a third', ({ sync }) => sync && sync.fraction > 0.33);
  await replica.stop();
  await replica.start();
  const resumed = await replica.status();
  expect(resumed.sync?.fraction).toBeGreaterThan(0);

  const { source, sync } = await replica.until('to go on', ({ sync }) => sync && sync.bytes > resumed.sync!.bytes);
  const sender = rig.members.find(({ name }) => name === source)!;
  await sender.stop();
  await sender.start();
  let least = sync!.fraction;
  await replica.until('to finish', (status) => {
    least = Math.min(least, status.sync?.fraction ?? 1);
    return status.state === 'upToDate';
  });
  expect(least).toBe(sync!.fraction);

  await rig.expectWhole(ledger);
  await expectBulk(replica, values);
});
