import { once } from 'node:events';
import net from 'node:net';
import { encodeRequest } from '../../../src/resp/encoder.ts';
import { splitWords } from '../../../src/resp/inline.ts';
import { toBuffer } from '../../../src/io/bytes.ts';
import { ReplyDecoder } from '../../../src/resp/reply-decoder.ts';
import { simplify } from '../../support/command-runner.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { StagedShard } from '../../support/staged-shard.ts';
import { waitFor } from '../../support/wait.ts';
import { CONVERSATIONS } from './conversations.ts';

const PUSHES = /^([ps]?message|invalidate),/;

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
    while (this.answers < expected) await once(this.socket, 'data');
  }

  /** Waits for everything that the server owes. An unknown command is answered in any state. */
  async drain() {
    const mark = 'the-end';
    this.say([mark]);
    while (!this.heard.includes(mark)) await once(this.socket, 'data');
  }
}

async function converse(port: number, protocol: number, conversation: string) {
  const speakers = new Map<string, Speaker>();
  const join = async (name: string) => {
    const speaker = new Speaker(net.connect({ host: '127.0.0.1', port, noDelay: true }));
    speakers.set(name, speaker);
    await speaker.ask(['HELLO', `${protocol}`]);
    speaker.heard = speaker.heard.replace(/(id\r\n:)\d+/, '$1').replace(/7\.0\.\d+/, '');
    return speaker;
  };
  const observer = await join('observer');
  const blockedCount = async () => {
    observer.heard = '';
    await observer.ask(['INFO', 'clients']);
    return Number(/blocked_clients:(\d+)/.exec(observer.heard)?.[1]);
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
  for (const { socket } of [observer, ...speakers.values()]) socket.destroy();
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
      const expected = await converse(redis.port, protocol, conversation);
      expect(await converse(shard.members[memberIndex].ports.store, protocol, conversation)).toEqual(expected);
    } finally {
      await Promise.all([redis.stop(), shard.close()]);
    }
  });
});
