import { spawn } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { flagsFor, type Server } from './redis-benchmark.ts';

export const VALUE_BYTES = 200;
const BATCH = 1000;

const words = (list: string): string[] => list.split(' ');
const GIVEN_NAMES = words('Ada Bruno Chen Dara Emeka Farah Goran Hana Ivan Jun Kofi Lena Mateo Nia Omar Priya');
const FAMILY_NAMES = words('Almeida Berg Costa Dubois Eze Fischer Garcia Haddad Ito Jensen Kim Lopez Novak Okafor');
const CITIES = words('Lisbon Oslo Nairobi Osaka Quito Perth Tallinn Accra');
const PLANS = words('free pro team');

function pick(items: readonly string[]): string {
  return items[randomInt(items.length)];
}

/** A user's profile of about 200 bytes, a fifth of which are random digits. */
export function jsonValue(): string {
  const [given, family] = [pick(GIVEN_NAMES), pick(FAMILY_NAMES)];
  return JSON.stringify({
    id: randomInt(1e9),
    name: `${given} ${family}`,
    email: `${given}.${family}${randomInt(1000)}@example.com`.toLowerCase(),
    city: pick(CITIES),
    plan: pick(PLANS),
    active: randomInt(2) === 1,
    visits: randomInt(5000),
    lastSeenAt: 1.7e12 + randomInt(3e10),
    sessionToken: randomInt(2 ** 44, 2 ** 48).toString(16),
    locale: 'en',
  });
}

let unusedRandomBytes: string = '';

/** Drawn in bulk, since the generator shares the machine with the server. */
export function randomValue(): string {
  if (unusedRandomBytes === '') unusedRandomBytes = randomBytes(VALUE_BYTES * BATCH).toString('latin1');
  const value = unusedRandomBytes.slice(0, VALUE_BYTES);
  unusedRandomBytes = unusedRandomBytes.slice(VALUE_BYTES);
  return value;
}

/** As `redis-benchmark` writes `key:__rand_int__`. */
export function keyOf(index: number): string {
  return `key:${String(index).padStart(12, '0')}`;
}

/** Sets `keys` keys from `firstKey` on, each once and in a random order, and returns the length of the keys and values. */
export async function writeEveryKey(
  server: Server,
  keys: number,
  makeValue: () => string,
  firstKey: number = 0,
): Promise<number> {
  const order = new Uint32Array(keys).map((_, index) => firstKey + index);
  let rawBytes = 0;
  function* commands(): Generator<Buffer> {
    for (let first = 0; first < keys; first += BATCH) {
      let batch = '';
      for (let index = first; index < Math.min(keys, first + BATCH); index++) {
        const other = randomInt(index, keys);
        const [key, value] = [keyOf(order[other]), makeValue()];
        order[other] = order[index];
        rawBytes += key.length + value.length;
        batch += `*3\r\n$3\r\nSET\r\n$${key.length}\r\n${key}\r\n$${value.length}\r\n${value}\r\n`;
      }
      yield Buffer.from(batch, 'latin1');
    }
  }

  const client = spawn('redis-cli', [...flagsFor(server), '--pipe', '--pipe-timeout', '0']);
  const [output, errors] = [text(client.stdout), text(client.stderr)];
  await Promise.all([pipeline(commands(), client.stdin), once(client, 'exit')]);
  if (!(await output).includes(`errors: 0, replies: ${keys}`)) {
    throw new Error(`Loading failed: ${(await errors).slice(0, 300)}${await output}`);
  }
  return rawBytes;
}
