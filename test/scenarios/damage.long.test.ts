import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import type { Agent } from '../support/agent.ts';
import { Random } from '../support/random.ts';
import { waitFor } from '../support/wait.ts';
import { Rig, useRig } from './rig.ts';

const random = new Random(4);
// With little memory, checkpoints come soon.
const rig = useRig({}, ({ flags }) => (flags['memory-limit'] = '1'));
const values = Array.from({ length: 2000 }, () => random.bytes(4096));
const keys = values.map((_, index) => `bulk:${index}`);

async function fill(primary: Agent) {
  const client = await primary.connect();
  for (let start = 0; start < keys.length; start += 50) {
    await client.call('MSET', ...keys.slice(start, start + 50).flatMap((key, index) => [key, values[start + index]]));
  }
  await client.call('ACL', 'SETUSER', 'reader', 'on', '>secret');
}

/** Flips a byte at each of the offsets that `where` gives for the size of the last file with this prefix. */
function damage({ data }: Agent, prefix: string, where: (size: number) => number[]) {
  const names = fs.readdirSync(data).filter((name) => name.startsWith(prefix) && !name.endsWith('.new'));
  const file = path.join(data, names.toSorted().at(-1)!);
  const bytes = fs.readFileSync(file);
  for (const offset of where(bytes.length)) bytes[offset] ^= 0xff;
  fs.writeFileSync(file, bytes);
  return file;
}

function contentsOf({ data }: Agent) {
  const names = fs.readdirSync(data).filter((name) => name !== 'lock');
  return names.map((name) => [
    name,
    createHash('sha256')
      .update(fs.readFileSync(path.join(data, name)))
      .digest('hex'),
  ]);
}

const middle = (size: number) => [size >> 1];
const everyPage = (size: number) => Array.from({ length: (size >> 12) - 1 }, (_, page) => (page + 1) * 4096 + 20);
const DAMAGE = [
  ['the middle of its log', 'log-', middle],
  ["its log's header", 'log-', () => [20]],
  ['its checkpoint', 'checkpoint-', middle],
  ['its state file', 'member', middle],
  ['its key prefixes', 'key-prefixes', middle],
  ["its data file's header", 'data', () => [10]],
  ['all its buckets and segments', 'data', everyPage],
  ['some of its segments', 'data', (size: number) => everyPage(size).filter((_, page) => page % 97 === 50)],
] as const;

beforeAll(() => fill(rig.primary));

describe.each(['replica', 'primary'])('D4: a %s heals from its peers', (role) => {
  test.each(DAMAGE)('when it starts with damage to %s', async (_, prefix, where) => {
    const ledger = await rig.startLedger();
    const victim = role === 'primary' ? rig.primary : rig.replicas[0];
    await victim.until('to have a checkpoint', ({ checkpointSeq }) => checkpointSeq > 0);
    await victim.stop();
    const file = damage(victim, prefix, where);
    victim.output = '';
    await victim.start();

    const copy = () => victim.connect({ port: victim.readPort });
    // A read may be refused until the member has healed; a wrong answer is never retried.
    const held = (await waitFor('a read', async () => (await copy()).call('MGET', ...keys))) as string[];
    expect(held.filter((value, index) => value !== values[index])).toHaveLength(0);
    expect(victim.output).toContain(`${file} is damaged`);
    await victim.until('to vote', ({ voter, state }) => voter && state === 'upToDate');
    await rig.expectWhole(ledger);
  });
});

test('D4: a damaged copy that may be the only one of a write is named, kept, and not counted', async () => {
  const { primary } = rig;
  const [holder, behind] = rig.replicas;
  await behind.stop();
  await (await primary.connect()).call('SET', 'only', 'on two');
  await Promise.all([primary.stop(), holder.stop()]);
  const file = damage(holder, 'log-', middle);
  const before = contentsOf(holder);

  await behind.start();
  const healed = holder.start();
  await rig.until('the report', ({ problem }) => problem?.message.includes(`${file} is damaged`));
  expect(rig.shard).toMatchObject({ serving: false, problem: { reason: 'PromotionDeclined' } });
  expect([(await holder.get('/healthz')).status, (await holder.get('/readyz')).status]).toEqual([200, 503]);
  expect(contentsOf(holder)).toEqual(before);

  await primary.start();
  await healed;
  await rig.ready();
  expect(await (await holder.connect({ port: holder.readPort })).call('GET', 'only')).toBe('on two');
});

test('D4: a lone member names the file and changes nothing, so it starts once the file is put right', async () => {
  const lone = new Rig();
  try {
    await lone.start({ replicas: 1 });
    const [member] = lone.members;
    await (await member.connect()).call('SET', 'key', 'value');
    for (const prefix of ['log-', 'member']) {
      await member.stop();
      const file = damage(member, prefix, middle);
      await expect(member.start()).rejects.toThrow(`error: ${file} is damaged`);
      damage(member, prefix, middle);
      await member.start();
      expect(await (await member.connect()).call('GET', 'key')).toBe('value');
    }
  } finally {
    await lone.stop();
  }
});
