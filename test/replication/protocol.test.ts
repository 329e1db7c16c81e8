import { DecodeError } from '../../src/io/binary.ts';
import { decodeDirective, decodeReport } from '../../src/replication/control-protocol.ts';
import { decodeFrame, encodeFrame } from '../../src/replication/peer-protocol.ts';
import { SimCluster } from '../sim/cluster.ts';
import { fill, underLoad, write } from '../sim/steps.ts';
import { Random } from '../support/random.ts';

/** One frame of each shape, from a run with a failover, a full sync and verification. */
async function recordFrames() {
  const frames = new Map();
  const prepare = ({ network }) => {
    network.tamper = (frame, port) => {
      frames.set(
        `${port} ${frame[0]} ${frame
          .toString('latin1')
          .match(/"[a-zA-Z]+":/g)
          ?.join('')}`,
        { frame, port },
      );
      return frame;
    };
  };
  await underLoad({ prepare, settings: { verifyIntervalMs: 200, logRetentionBytes: 0 } }, async (cluster) => {
    await fill(cluster, 200);
    await cluster.until('the log to be trimmed', () => cluster.primary.member.status().firstSeq > 2);
    cluster.primary.wipe();
  });
  return [...frames.values()];
}

/** Opens a link to the primary, sends `frames`, and returns what came back before it closed. */
async function converse(cluster, frames) {
  const heard = [];
  let closed = false;
  const listener = cluster.primary.member.acceptPeer(
    { send: (frame) => heard.push(decodeFrame(frame)), close: () => (closed = true) },
    'follower',
  );
  for (const frame of frames) listener.onFrame(frame);
  await cluster.until('the link to close', () => closed);
  return heard;
}

const hello = { type: 'hello', version: 1, cluster: 'demo', shard: 0, id: 'guest', name: 'guest', epoch: 1 };

describe('the protocols', () => {
  let samples;
  beforeAll(async () => (samples = await recordFrames()));

  test('answer any mangled frame with a DecodeError at worst', () => {
    const random = new Random(1);
    let refused = 0;
    for (let round = 0; round < 5000; round++) {
      const { frame, port } = random.pick(samples);
      const decode = port === 'peer' ? decodeFrame : random.pick([decodeDirective, decodeReport]);
      try {
        decode(random.mutate(frame));
      } catch (error) {
        if (!(error instanceof DecodeError)) throw error;
        refused++;
      }
    }
    expect(samples.length).toBeGreaterThan(15);
    expect(refused).toBeGreaterThan(2500);
  });

  test('cost only the link when frames are mangled or out of place', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const random = new Random(2);
    const frames = samples.filter(({ port }) => port === 'peer').map(({ frame }) => frame);
    const any = () => (random.chance(0.3) ? random.mutate(random.pick(frames)) : random.pick(frames));
    for (let round = 0; round < 150; round++)
      await converse(cluster, [encodeFrame(hello), any(), any(), any(), Buffer.of(9)]);
    await write(cluster, 'k', 'v');
    expect(cluster.record.epoch).toBe(1);
  });

  test.each([
    [{ version: 2 }, 'it speaks peer protocol 1, not 2'],
    [{ shard: 1 }, 'it belongs to shard 0 of cluster demo'],
    [{ lineage: 'elsewhere' }, "its volume holds another cluster's data"],
  ])('refuse a hello with %j by name', async (difference, reason) => {
    const cluster = await SimCluster.ready({ seed: 1 });
    expect(await converse(cluster, [encodeFrame({ ...hello, ...difference })])).toMatchObject([
      { type: 'refusal', reason },
    ]);
  });
});
