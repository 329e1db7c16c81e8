import { dataCommands } from '../../src/commands/table.ts';
import { Random } from '../support/random.ts';
import { useShard } from '../support/staged-shard.ts';

const stage = useShard(2);

const ODD = [
  '',
  '0',
  '1',
  '-1',
  '3',
  '99999999999999999999',
  '*',
  '\r\n',
  '\xff\0',
  '__proto__',
  'constructor',
  'k',
  'get',
  'hz',
];
const RULES = [
  'on',
  'nopass',
  '+@all',
  '-get',
  '+config|get',
  '~*',
  '%R~*',
  '%W~*',
  '%W~k',
  '&*',
  '(',
  ')',
  '(+get',
  '~k)',
  'reset',
];
/** These wait, silence or close the connection, or answer more than once: each has its own tests. */
const DISRUPTIVE = /subscribe$|^(quit|monitor|wait|client\|(pause|reply|kill))$/;

test.each(['primary', 'replica'] as const)(
  "the server's own commands answer any arguments, on the %s",
  async (role) => {
    const random = new Random(role.length);
    const client = await stage[role].connect();
    const dataNames = new Set(dataCommands.map(({ name }) => name));
    const rows = stage.primary.server.parts.catalog
      .rows()
      .filter(({ name }) => !dataNames.has(name) && !DISRUPTIVE.test(name));
    const requests = Array.from({ length: 2000 }, () => {
      const { name, command } = random.pick(rows);
      const words = name === 'acl|setuser' ? RULES : [...ODD, ...(command.syntax.match(/[A-Z-]{2,}/g) ?? [])];
      return [...name.split('|'), ...Array.from({ length: random.int(0, 4) }, () => random.pick(words))];
    });
    await Promise.all(requests.map((args) => client.raw.send(args)));
    expect(await client.pipeline('RESET', 'PING')).toEqual(['RESET', 'PONG']);
    expect(stage.shard.errors).toEqual([]);
  },
);

test('the rules that ACL LIST gives make the same user again', async () => {
  const random = new Random(1);
  const client = await stage.primary.connect();
  const rulesOf = async (name: string) =>
    (await client.run('ACL LIST')).find((line: string) => line.startsWith(`user ${name} `)).slice(7);
  await client.run('ACL SETUSER a');
  for (let round = 0; round < 100; round++) {
    await client.run('ACL', 'SETUSER', 'a', random.pick(RULES), random.pick(RULES));
    const rules = await rulesOf('a');
    await client.pipeline('ACL DELUSER b', `ACL SETUSER b ${rules}`);
    expect(await rulesOf('b')).toBe(rules);
  }
});
