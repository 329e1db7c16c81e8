import type { Agent } from '../support/agent.ts';
import { Random } from '../support/random.ts';
import { useRig } from './rig.ts';

const random = new Random(5);
// With little memory, checkpoints come soon, and the log can be trimmed up to them.
const rig = useRig(
  { storage: { logRetention: { size: '1Mi' } }, replication: { syncBytesPerSecond: '2Mi' } },
  ({ flags }) => (flags['memory-limit'] = '1'),
);
const KEYS = 1200;
const VALUE_BYTES = 4096;

/** About 5 MB that does not compress, several times the log's retention. */
async function fill(primary: Agent) {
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

/** Leaves a replica stopped, and further behind than any log reaches. */
async function strandReplica() {
  const [replica] = rig.replicas;
  await replica.stop();
  const { last } = await rig.primary.status();
  const values = await fill(rig.primary);
  const ledger = await rig.startLedger();
  for (const source of rig.members.filter((member) => member !== replica)) {
    await source.until('to trim its log', ({ firstSeq }) => firstSeq > last.seq + 1);
  }
  return { replica, values, ledger };
}

test('D5: a slow full sync finishes once, though the log turns over while it runs', async () => {
  const { replica, ledger } = await strandReplica();
  await replica.start();
  await replica.until('to begin a full sync', ({ sync }) => sync);
  const values = await fill(rig.primary);

  await rig.expectWhole(ledger);
  await expectBulk(replica, values);
  expect((await replica.status()).fullSyncs).toBe(1);
});

test('D6: a full sync resumes from its token after either end restarts', async () => {
  const { replica, values, ledger } = await strandReplica();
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
