import { dataCommands } from '../../../src/commands/table.ts';
import { includesSlot } from '../../../src/replication/slots.ts';
import { Catalog } from '../../../src/server/catalog.ts';
import { clusterCommands } from '../../../src/sharding/cluster-protocol/commands.ts';
import { Redirects } from '../../../src/sharding/cluster-protocol/redirects.ts';
import { Directory } from '../../../src/sharding/directory.ts';

/** The key `b` is in slot 3300. */
const RANGE = { start: 3000, end: 4000 };
const catalog = new Catalog();
catalog.add([...dataCommands, ...clusterCommands(new Directory(0), '')]);

/** A client of one member, in a cluster whose map gives the range to shard 0. It returns what becomes of a request. */
function clientOf(shard: number, role: string, ownership: object, profile = {}) {
  const directory = new Directory(shard);
  const shards = [0, 1].map((index) => {
    const members = [{ name: `p${index}`, address: '', endpoint: { host: `host${index}`, clusterPort: 7381 } }];
    return { shard: index, epoch: 1, primary: `p${index}`, slots: index === 0 ? [RANGE] : [], members };
  });
  const current = { owned: [], sealed: [], adopting: [], ...ownership };
  directory.learnMap({ version: 0, shards });
  directory.learnClaim(shard, current.owned);

  let outcome;
  const dispatcher = {
    reject: (_session, _row, error) => (outcome = error.message),
    awaitPrimary: () => (outcome = 'waits'),
  };
  const member = { role, name: role === 'primary' ? `p${shard}` : 'replica' };
  const holdings = { current, owns: (slot) => includesSlot(current.owned, slot) };
  const redirects = new Redirects({ dispatcher, member } as never, { directory, holdings } as never);
  const session = { profile };
  const send = (...args: string[]) =>
    redirects.redirect(session as never, catalog.find(args)!, args) ? outcome : 'runs';
  return { send, directory };
}

test('a sealed range is answered with ASK until its new owner claims it, and with MOVED from then on', () => {
  const { send, directory } = clientOf(0, 'primary', { sealed: [{ ...RANGE, to: 1 }] });
  expect(send('GET', 'b')).toBe('ASK 3300 host1:7381');
  directory.learnClaim(1, [RANGE]);
  expect(send('GET', 'b')).toBe('MOVED 3300 host1:7381');
});

test('a range that is being adopted keeps a client that was sent with ASK, and sends any other back', () => {
  const { send } = clientOf(1, 'primary', { adopting: [{ ...RANGE, from: 0 }] });
  expect(send('GET', 'b')).toBe('MOVED 3300 host0:7381');
  expect([send('ASKING'), send('GET', 'b'), send('GET', 'b')]).toEqual(['runs', 'waits', 'waits']);
});

test('a replica serves only reads, and only after READONLY', () => {
  expect(clientOf(0, 'replica', { owned: [RANGE] }).send('GET', 'b')).toBe('MOVED 3300 host0:7381');
  const { send } = clientOf(0, 'replica', { owned: [RANGE] }, { readsReplica: true });
  expect([send('GET', 'b'), send('DEL', 'b')]).toEqual(['runs', 'MOVED 3300 host0:7381']);
});
