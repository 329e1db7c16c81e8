import fs from 'node:fs';
import path from 'node:path';
import { ReplyError } from '../../src/resp/reply.ts';
import { RequestDecoder } from '../../src/resp/request-decoder.ts';
import { useRig } from './rig.ts';

const rig = useRig({ durability: 'async', failover: { downAfterMs: 1000, maxLagMs: 60_000 } });

test('under async, what a deposed primary acknowledged and must drop is saved for replay', async () => {
  const deposed = rig.primary;
  const client = await deposed.connect();
  await client.call('RPUSH', 'queue', 'kept');
  await client.call('WAIT', 2, 0);

  rig.isolate(deposed);
  await Promise.all([client.call('RPUSH', 'queue', 'lost'), client.call('HSET', 'user', 'name', 'Ada\r\n')]);
  await rig.replaced(deposed);
  const successor = await rig.primary.connect();
  await successor.call('RPUSH', 'queue', 'later');
  rig.network.hangUp(deposed.name);
  rig.network.heal();
  await rig.ready();
  expect(await successor.call('LRANGE', 'queue', 0, -1)).toEqual(['kept', 'later']);

  const files = fs.readdirSync(deposed.data).filter((name) => name.startsWith('rescued-'));
  expect(files).toHaveLength(1);
  expect(deposed.output).toContain(files[0]);
  const requests = new RequestDecoder();
  requests.push(fs.readFileSync(path.join(deposed.data, files[0])));
  for (let args = requests.next(); args; args = requests.next()) {
    expect(await successor.send(args)).not.toBeInstanceOf(ReplyError);
  }
  expect(await successor.call('LRANGE', 'queue', 0, -1)).toEqual(['kept', 'later', 'lost']);
  expect(await successor.call('HGET', 'user', 'name')).toBe('Ada\r\n');
});
