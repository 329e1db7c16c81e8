import { dataCommands } from '../../../src/commands/table.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { contentsOf } from './contents.ts';
import { families } from './families/all.ts';
import { runDifferential } from './run.ts';

const FIRST_SEED = Number(process.env.COMPAT_SEED || 1);
const STEPS_PER_GENERATOR = 40;

let cluster;
let redis;
/** The words of the requests that succeeded, by command. */
const exercised = new Map();

function onSuccess(command, args) {
  const words = exercised.get(command) ?? new Set();
  exercised.set(command, words);
  for (const arg of args) if (/^[a-z-]{1,16}$/i.test(arg)) words.add(arg.toUpperCase());
}

async function compare(chosen, protocol, seed, stepsPerGenerator) {
  const clients = [await cluster.connect(), await redis.connect()];
  for (const client of clients) await client.call('HELLO', protocol);
  const steps = chosen.flatMap((family) => Object.keys(family.generators)).length * stepsPerGenerator;
  await runDifferential({ velo: clients[0], redis: clients[1], families: chosen, seed, steps, onSuccess }).finally(() =>
    clients.forEach((client) => client.close()),
  );
}

beforeAll(async () => {
  [cluster, redis] = await Promise.all([
    LocalCluster.start({ replicas: 2 }),
    RedisServer.start({ config: ['hz 500'] }),
  ]);
});
afterAll(() => Promise.all([cluster?.stop(), redis?.stop()]));

describe.each([2, 3])('in RESP%i', (protocol) => {
  test.each(families)('$name commands answer as in Redis', (family) =>
    compare([family], protocol, FIRST_SEED + protocol, STEPS_PER_GENERATOR),
  );

  test('all commands mixed answer as in Redis', () => compare(families, protocol, FIRST_SEED + protocol, 20), 180_000);
});

test('a replica and a restarted member hold the same contents', async () => {
  const contents = await contentsOf(await cluster.connect());
  expect(Object.keys(contents).length).toBeGreaterThan(20);
  const [replica] = await cluster.replicas();
  expect(await contentsOf(await cluster.connect(replica.readPort))).toEqual(contents);

  await cluster.down('SIGKILL');
  await cluster.up();
  expect(await contentsOf(await cluster.connect())).toEqual(contents);
});

test('the generators covered every data command and option', () => {
  const missing = dataCommands.flatMap(({ name, syntax }) => {
    const words = exercised.get(name);
    if (words === undefined) return [name];
    return (syntax.match(/\b[A-Z][A-Z-]+\b/g) ?? [])
      .filter((word) => !words.has(word))
      .map((word) => `${name} ${word}`);
  });
  expect(missing).toEqual([]);
});
