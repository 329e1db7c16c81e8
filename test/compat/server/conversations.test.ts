import { once } from 'node:events';
import net from 'node:net';
import { encodeRequest } from '../../../src/resp/encoder.ts';
import { splitWords } from '../../../src/resp/inline.ts';
import { toBuffer } from '../../../src/io/bytes.ts';
import { ReplyDecoder } from '../../../src/resp/reply-decoder.ts';
import { simplify } from '../../support/command-runner.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { StagedShard } from '../../support/staged-shard.ts';
import { waitFor } from '../../support/wait.ts';
import { conversationWithinLimits } from '../sharding/exceptions.ts';
import { CONVERSATIONS } from './conversations.ts';

const PUSHES = /^([ps]?message|invalidate),/;
const PATIENCE_MS = 20_000;
const CHANGED_SETTINGS = ['hash-max-listpack-value', 'client-output-buffer-limit'];

/** A client that keeps the bytes it is sent, so that the framing is compared too. */
class Speaker {
  heard = '';
  private readonly decoder = new ReplyDecoder();
  private answers = 0;

  constructor(readonly socket: net.Socket) {
    socket.setEncoding('latin1').on('data', (text: string) => {
      this.heard += text;
      this.decoder.push(toBuffer(text));
      for (let reply = this.decoder.next(); reply !== undefined; reply = this.decoder.next()) {
        if (!PUSHES.test(String(simplify(reply)))) this.answers++;
      }
    });
  }

  say(args: string[]) {
    this.socket.write(encodeRequest(args), 'latin1');
  }

  async ask(args: string[]) {
    const expected = this.answers + (/subscribe/i.test(args[0]) ? Math.max(args.length - 1, 1) : 1);
    this.say(args);
    while (this.answers < expected) await this.more();
  }

  /** Waits for everything that the server owes. An unknown command is answered in any state. */
  async drain() {
    const mark = 'the-end';
    this.say([mark]);
    while (!this.heard.includes(mark)) await this.more();
  }

  private more() {
    return once(this.socket, 'data', { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
      throw new Error(`No more came after ${JSON.stringify(this.heard.slice(-200))}`);
    });
  }
}

/** The clients take the ports in turn. */
async function converse(ports: number[], protocol: number, conversation: string) {
  const speakers = new Map<string, Speaker>();
  const join = async (name: string, port = ports[name.charCodeAt(0) % ports.length]) => {
    const speaker = new Speaker(net.connect({ host: '127.0.0.1', port, noDelay: true }));
    speakers.set(name, speaker);
    await speaker.ask(['HELLO', `${protocol}`]);
    speaker.heard = speaker.heard.replace(/(id\r\n:)\d+/, '$1').replace(/7\.0\.\d+/, '');
    return speaker;
  };
  const observers = await Promise.all(ports.map((port) => join('observer', port)));
  const blockedCount = async () => {
    let count = 0;
    for (const observer of observers) {
      observer.heard = '';
      await observer.ask(['INFO', 'clients']);
      count += Number(/blocked_clients:(\d+)/.exec(observer.heard)?.[1]);
    }
    return count;
  };

  for (const line of conversation.trim().split('\n')) {
    const [, name = 'A', request, later] = /^\s*(?:([A-Z]): )?(.*?)( &)?$/.exec(line)!;
    const speaker = speakers.get(name) ?? (await join(name));
    const args = splitWords(request)!;
    if (!later) {
      await speaker.ask(args);
    } else if (name === 'A') {
      speaker.say(args);
    } else {
      const before = await blockedCount();
      speaker.say(args);
      await waitFor(`${request} to block`, async () => (await blockedCount()) > before, 5000, 1);
    }
  }

  speakers.delete('observer');
  for (const speaker of speakers.values()) await speaker.drain();
  for (const { socket } of [...observers, ...speakers.values()]) socket.destroy();
  return [...speakers].flatMap(([name, { heard }]) => heard.split('\r\n').map((line) => `${name}: ${line}`));
}

describe.each([
  ['RESP2 on the primary', 2, 0],
  ['RESP3 on the primary', 3, 0],
  ['RESP3 through a replica', 3, 1],
])('%s', (_title, protocol, memberIndex) => {
  test.each(Object.keys(CONVERSATIONS))('gets the same bytes as from Redis: %s', async (name) => {
    const [redis, shard] = await Promise.all([RedisServer.start(), StagedShard.start(memberIndex + 1)]);
    try {
      const conversation = CONVERSATIONS[name];
      // Redis has no replica here, so WAIT must find none that has the writes.
      for (const member of shard.members) member.countCopies = () => 0;
      const expected = await converse([redis.port], protocol, conversation);
      expect(await converse([shard.members[memberIndex].ports.store], protocol, conversation)).toEqual(expected);
    } finally {
      await Promise.all([redis.stop(), shard.close()]);
    }
  });
});

describe('on three shards, with each client connected to another', () => {
  let cluster: LocalCluster;
  let ports: number[];

  beforeAll(async () => {
    cluster = await LocalCluster.start({ shards: 3, replicas: 1 });
    ports = await Promise.all([0, 1, 2].map(async (shard) => (await cluster.primary(shard)).port));
  });
  afterAll(() => cluster?.stop());

  describe.each([2, 3])('RESP%d', (protocol) => {
    test.each(Object.keys(CONVERSATIONS))('gets the same bytes as from Redis: %s', async (name) => {
      const [redis, janitor] = await Promise.all([RedisServer.start(), cluster.connect()]);
      const settings = (await janitor.call('CONFIG', 'GET', ...CHANGED_SETTINGS)) as string[];
      try {
        const conversation = conversationWithinLimits(CONVERSATIONS[name]);
        expect(await converse(ports, protocol, conversation)).toEqual(
          await converse([redis.port], protocol, conversation),
        );
      } finally {
        await Promise.all([redis.stop(), janitor.call('FLUSHALL'), janitor.call('CONFIG', 'SET', ...settings)]);
      }
    });
  });
});
