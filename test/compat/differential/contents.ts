import type { Reply } from '../../../src/resp/reply.ts';
import { itemsOf, type Plain, toPlain, unordered } from './plain.ts';

export interface Endpoint {
  send(args: readonly string[]): Promise<Reply>;
}

type Ask = (...args: string[]) => Promise<Plain>;

const DATABASES = 16;

/** Everything in a store, by `database/key`, read with ordinary commands. It leaves database 0 selected. */
export async function contentsOf(endpoint: Endpoint): Promise<Record<string, Plain>> {
  const ask: Ask = async (...args) => toPlain(await endpoint.send(args));
  const contents: Record<string, Plain> = {};
  for (let database = DATABASES - 1; database >= 0; database--) {
    await ask('SELECT', String(database));
    const keys = (await ask('KEYS', '*')) as string[];
    contents[`${database} size`] = await ask('DBSIZE');
    await Promise.all(keys.map(async (key) => (contents[`${database}/${key}`] = await describeKey(ask, key))));
  }
  return contents;
}

async function describeKey(ask: Ask, key: string): Promise<Plain> {
  const { status: type } = (await ask('TYPE', key)) as { status: string };
  return { type, expiresAt: await ask('PEXPIRETIME', key), value: await valueOf(ask, type, key) };
}

async function valueOf(ask: Ask, type: string, key: string): Promise<Plain> {
  if (type === 'string') return ask('GET', key);
  if (type === 'list') return ask('LRANGE', key, '0', '-1');
  if (type === 'set') return unordered(await ask('SMEMBERS', key));
  if (type === 'hash') return unordered(await ask('HGETALL', key), 2);
  if (type === 'zset') return ask('ZRANGE', key, '0', '-1', 'WITHSCORES');

  const groups = itemsOf(await ask('XINFO', 'GROUPS', key));
  const pending = groups.map(async (group) => {
    const entries = itemsOf(await ask('XPENDING', key, itemsOf(group)[1] as string, '-', '+', '1000000'));
    return entries.map((entry) => itemsOf(entry).toSpliced(2, 1)); // Without the idle time.
  });
  return { entries: await ask('XRANGE', key, '-', '+'), groups, pending: await Promise.all(pending) };
}
