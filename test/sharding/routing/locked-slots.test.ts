import { ALL_SLOTS } from '../../../src/replication/slots.ts';
import { Directory } from '../../../src/sharding/directory.ts';
import { Sharding } from '../../../src/sharding/sharding.ts';
import { slotOf } from '../../../src/storage/position.ts';
import { type StagedMember, useShard } from '../../support/staged-shard.ts';
import { waitFor } from '../../support/wait.ts';

const staged = useShard(2, 2000);
const shardings = new Map<string, Sharding>();

/** Shard 0 of two, which has every slot. The other has no members. */
function join({ name, server }: StagedMember) {
  const directory = new Directory(0);
  const members = staged.shard.members.map((member) => ({ name: member.name, address: member.name }));
  directory.learnMap({
    version: 1,
    shards: [
      { shard: 0, epoch: staged.shard.epoch, primary: staged.primary.name, slots: [ALL_SLOTS], members },
      { shard: 1, epoch: 0, slots: [], members: [] },
    ],
  });
  const linkTo = (listener) => ({
    send: (frame) => void setImmediate(() => listener().onFrame(frame)),
    close: () => void setImmediate(() => listener().onClose()),
  });
  const dial = (address, caller) => {
    const callee = shardings.get(address)!.mesh.accept(linkTo(() => caller));
    return linkTo(() => callee);
  };
  shardings.set(name, new Sharding(server, directory, { dial }));
  staged.shard.announce('onChange');
}

const shardingOf = (member: StagedMember) => shardings.get(member.name)!;

beforeEach(() => staged.shard.members.forEach(join));
afterEach(() => shardings.forEach((sharding) => sharding.stop()));

test('a request for one key gets its turn between transactions that queue for it', async () => {
  const client = await staged.primary.connect();
  let [transactions, isOver] = [0, false];
  const work = { keys: [{ space: 0, key: 'hot' }], isWhole: false, writes: true, addsData: true, patienceMs: 30_000 };
  const loops = Array.from({ length: 4 }, async () => {
    for (; !isOver; transactions++) {
      await shardingOf(staged.primary).transactions.run({
        ...work,
        run: (draft) => draft.database(0).setString('hot', 'theirs', 0),
      });
    }
  });
  await waitFor('a queue', () => transactions > 8);

  const before = transactions;
  for (let round = 0; round < 5; round++) await client.run('SET hot mine');
  const overtakers = transactions - before;
  isOver = true;
  await Promise.all(loops);
  expect(overtakers).toBeLessThan(25);
});

test.each([
  [['GET k'], '1'],
  [['MGET k other'], ['1', null]],
  [['MULTI', 'GET k', 'EXEC'], ['1']],
])('%s is answered by a replica whose copy is never found unlocked', async (requests, reply) => {
  await (await staged.primary.connect()).run('SET k 1');
  shardingOf(staged.replica).locks.take([slotOf('k')], true);
  expect((await (await staged.replica.connect('read')).pipeline(...requests)).at(-1)).toEqual(reply);
});

test('a pipelined read on a replica is no older than one before it that the primary answered', async () => {
  const [writer, reader] = [await staged.primary.connect(), await staged.replica.connect('read')];
  await writer.run('SET k old');
  staged.replica.isLagging = true;
  const release = shardingOf(staged.primary).locks.take([slotOf('held')], true);
  shardingOf(staged.replica).locks.take([slotOf('held')], true);

  const replies = reader.pipeline('GET k', 'MGET k held', 'GET k');
  await waitFor('the first read', () => staged.replica.server.commandStats().get('get')?.calls === 1);
  await writer.run('SET k new');
  release();
  expect(await replies).toEqual(['old', ['new', null], 'new']);
});

test.each([
  ['primary', 'store', 'SCAN 0', ['0', ['k']]],
  ['primary', 'cluster', 'DBSIZE', 1],
  ['primary', 'cluster', `CLUSTER COUNTKEYSINSLOT ${slotOf('k')}`, 1],
  ['replica', 'read', 'KEYS *', ['k']],
  ['replica', 'read', 'RANDOMKEY', 'k'],
] as const)('a %s on its %s port has %s wait for earlier transactions only', async (role, port, request, reply) => {
  const { locks } = shardingOf(staged[role]);
  const client = await staged[role].connect(port);
  await waitFor('a line', () => shardingOf(staged.primary).mesh.lineTo(0));
  const release = locks.take([slotOf('k')], true);
  const held = jest.spyOn(staged[role].server.parts.dispatcher, 'awaitPrimary');
  let answer;
  void client.run(request).then((given) => (answer = { given }));
  await waitFor('the request', () => answer ?? held.mock.calls.length > 0);

  locks.take([slotOf('later')], true);
  shardingOf(staged.primary).ledger.write(() => staged.primary.keyspace.database(0).setString('k', 'committed', 0));
  staged.shard.commit();
  release();
  await waitFor('the answer', () => answer);
  expect(answer.given).toEqual(reply);
});

describe('a transaction that writes, and has its locks', () => {
  function start(disturb: () => void) {
    const run = jest.fn();
    const work = { keys: [{ space: 0, key: 'k' }], isWhole: false, writes: true, addsData: true, patienceMs: 30_000 };
    const verdict = shardingOf(staged.primary).transactions.run({ ...work, inspect: async () => disturb(), run });
    return { run, verdict };
  }

  test('is not run by a deposed coordinator, where a script would be told READONLY', async () => {
    const { run, verdict } = start(() => staged.shard.promote(staged.replica));
    expect(await verdict).toBe('unavailable');
    expect(run).not.toHaveBeenCalled();
  });

  test('is not run during a handover, when storing its script would leave the successor behind', async () => {
    const { run, verdict } = start(() => staged.primary.setWriteGate('held'));
    await waitFor('the hold', () => staged.primary.writeGate === 'held');
    expect(run).not.toHaveBeenCalled();
    staged.primary.setWriteGate('open');
    expect(await verdict).toEqual({ result: undefined });
  });
});
