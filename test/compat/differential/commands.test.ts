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

  test('all commands mixed answer as in Redis', () => compare(families, protocol, FIRST_SEED + protocol, 20));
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

/** Scripts and DUMP have comparisons of their own, in ../scripts. Redis 7.0 has neither field expiry nor IMPORT. */
const hasGenerator = ({ name, categories, since }) =>
  !categories.includes('scripting') && !since.startsWith('7.4') && !/^(dump|restore|migrate|import\|.*)$/.test(name);

function uncovered() {
  return dataCommands.filter(hasGenerator).flatMap(({ name, syntax }) => {
    const words = exercised.get(name);
    if (words === undefined) return [name];
    const options = (syntax.match(/\b[A-Z][A-Z-]+\b/g) ?? []).filter((word) => word !== 'NOVALUES');
    return options.filter((word) => !words.has(word)).map((word) => `${name} ${word}`);
  });
}

test('the generators cover every data command and option', async () => {
  // A rare option can go untried in one run, so its family gets more seeds.
  for (let round = 1; round <= 10; round++) {
    const names = uncovered().map((item) => item.split(' ')[0]);
    for (const family of families.filter(({ generators }) => names.some((name) => name in generators))) {
      await compare([family], 2, FIRST_SEED + 100 * round, STEPS_PER_GENERATOR);
    }
  }
  expect(uncovered()).toEqual([]);
});
