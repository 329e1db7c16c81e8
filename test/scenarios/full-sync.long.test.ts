import type { Agent } from '../support/agent.ts';
import { Random } from '../support/random.ts';
import { useRig } from './rig.ts';

const random = new Random(5);
// With little memory, checkpoints come soon, and the log can be trimmed up to them.
const rig = useRig(
  { storage: { logRetention: { size: '1Mi' } }, replication: { syncBytesPerSecond: '5Mi' } },
  ({ flags }) => (flags['memory-limit'] = '1'),
);
const VALUE_BYTES = 4096;

/** Values that do not compress, several times the log's retention in all. */
async function fill(primary: Agent, megabytes: number) {
  const client = await primary.connect();
  const values = Array.from({ length: megabytes * 250 }, () => random.bytes(VALUE_BYTES));
  for (let start = 0; start < values.length; start += 50) {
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
async function strandReplica(megabytes: number) {
  const [replica] = rig.replicas;
  await replica.stop();
  const { last } = await rig.primary.status();
  const values = await fill(rig.primary, megabytes);
  const ledger = await rig.startLedger();
  for (const source of rig.members.filter((member) => member !== replica)) {
    await source.until('to trim its log', ({ firstSeq }) => firstSeq > last.seq + 1);
  }
  return { replica, values, ledger };
}

test('D5: a slow full sync finishes once, though the log turns over while it runs', async () => {
  const { replica, ledger } = await strandReplica(8);
  await replica.start();
  await replica.until('to begin a full sync', ({ sync }) => sync);
  const values = await fill(rig.primary, 5);

  await rig.expectWhole(ledger);
  await expectBulk(replica, values);
  expect((await replica.status()).fullSyncs).toBe(1);
});

test('D6: a full sync resumes from its token after either end restarts', async () => {
  const { replica, values, ledger } = await strandReplica(18);
  await replica.start();

  // The token is saved with each checkpoint, and this much cannot be taken in without one.
  await replica.until('to have half', ({ sync }) => sync && sync.fraction > 0.5);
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
