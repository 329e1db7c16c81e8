import { once } from 'node:events';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import tls from 'node:tls';
import { WebSocket, WebSocketServer } from 'ws';
import { formatAddress, parseAddress } from '../../src/io/address.ts';
import { answer, ask, memberRequestSchema } from '../../src/peer/admin.ts';
import { ByteStream } from '../../src/peer/byte-stream.ts';
import { type Credentials, followerToken, parseSecrets } from '../../src/peer/credentials.ts';
import { connectPeer } from '../../src/peer/dial.ts';
import { acceptLink, peerNetwork } from '../../src/peer/network.ts';
import { MAX_ANONYMOUS_CONNECTIONS, PeerPort } from '../../src/peer/peer-port.ts';
import { MAX_FRAME_BYTES } from '../../src/replication/link.ts';
import { newAuthority, newCertificate } from '../support/certificates.ts';
import { Random } from '../support/random.ts';
import { waitFor } from '../support/wait.ts';

const TOKEN = 'the-token-of-demo';
const cleanups: (() => unknown)[] = [];
afterEach(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

async function listen(server: net.Server) {
  server
    .on('connection', (socket) => cleanups.push(() => socket.destroy()))
    .listen({ host: '127.0.0.1', backlog: 2048, port: 0 });
  await once(server, 'listening');
  cleanups.push(() => server.close());
  return `127.0.0.1:${(server.address() as net.AddressInfo).port}`;
}

/** A member's port that greets each link with the caller's credential, and then echoes. */
async function startMember(credentials: Credentials = { tokens: [TOKEN] }) {
  const member = { credentials, address: '', refusals: [] as string[], received: [] as Buffer[] };
  const port = new PeerPort({
    self: { cluster: 'demo', name: 'demo-0-0', credentials: () => member.credentials },
    http: (_request, response) => response.end('plain'),
    onRefused: (_from, reason) => member.refusals.push(reason),
    channels: {
      replication: {
        admitsFollowers: true,
        accept: (socket, peer) =>
          acceptLink(socket, (link) => {
            link.send(Buffer.from(`${peer.name} ${peer.credential}`));
            return { onFrame: (frame) => member.received.push(frame) && link.send(frame), onClose() {} };
          }),
      },
      admin: {
        admitsFollowers: false,
        accept: (socket) => answer(socket, memberRequestSchema, (request) => request.ask),
      },
      forward: {
        admitsFollowers: false,
        accept(socket) {
          const stream = new ByteStream(socket);
          stream.pipe(stream);
        },
      },
    },
  });
  member.address = await listen(net.createServer((socket) => port.accept(socket)));
  return member;
}

function caller(credentials: Credentials = { tokens: [TOKEN] }, cluster = 'demo') {
  return { cluster, name: 'demo-0-1', credentials: () => credentials };
}

function openLink(address: string, self = caller()) {
  const heard = { frames: [] as string[], closed: '' };
  const link = peerNetwork(self, 'replication').dial(address, {
    onFrame: (frame) => heard.frames.push(frame.toString()),
    onClose: (reason) => (heard.closed = reason),
  });
  cleanups.push(() => link.close());
  return { link, heard };
}

const askStatus = (address: string, self = caller()) => ask(self, address, { ask: 'status' }, 30_000);

describe('links', () => {
  test('deliver frames in order, from before the link opened on', async () => {
    const { link, heard } = openLink((await startMember()).address);
    for (const word of ['one', 'two']) link.send(Buffer.from(word));
    await waitFor('the echoes', () => heard.frames.length === 3);
    expect(heard.frames).toEqual(['demo-0-1 member', 'one', 'two']);
  });

  test('still deliver what was sent before they were closed, and hear nothing more', async () => {
    const member = await startMember();
    const { link, heard } = openLink(member.address);
    link.send(Buffer.from('last words'));
    link.close();
    await waitFor('the frame', () => member.received.length === 1);
    expect(heard).toEqual({ frames: [], closed: '' });
  });

  test('close on a frame past the limit', async () => {
    const member = await startMember();
    const { link, heard } = openLink(member.address);
    link.send(Buffer.alloc(MAX_FRAME_BYTES + 1));
    await waitFor('the link to close', () => heard.closed);
    expect(member.received).toEqual([]);
  });

  test('report an address that is none, but not before dial returns', async () => {
    const { heard } = openLink('no port');
    expect(heard.closed).toBe('');
    expect(await waitFor('the failure', () => heard.closed)).toMatch('write host:port');
  });
});

describe('the handshake', () => {
  test('F6: refuses a member of another cluster, even one of the same name', async () => {
    const { address } = await startMember();
    await expect(askStatus(address, caller({ tokens: [TOKEN] }, 'other'))).rejects.toThrow('another cluster');
    await expect(askStatus(address, caller({ tokens: ['another'] }))).rejects.toThrow("not this cluster's");
  });

  test('F6: gives a listener without the token neither the token nor a frame', async () => {
    const overheard: string[] = [];
    const stranger = new WebSocketServer({ host: '127.0.0.1', port: 0 });
    cleanups.push(() => stranger.close());
    stranger.on('connection', (socket) =>
      socket.on('message', (data) => {
        overheard.push(data.toString());
        const { proofs } = JSON.parse(data.toString());
        socket.send(JSON.stringify(proofs ? { proof: proofs[0] } : { name: 'demo-0-0', nonce: 'n' }));
      }),
    );
    await once(stranger, 'listening');

    const { link, heard } = openLink(`127.0.0.1:${(stranger.address() as net.AddressInfo).port}`);
    link.send(Buffer.from('data'));
    expect(await waitFor('the refusal', () => heard.closed)).toMatch('does not hold the token');
    expect(overheard).toHaveLength(2);
    expect(overheard.join()).not.toMatch(TOKEN);
  });

  test('works while the two ends have only one token in common', async () => {
    const { address } = await startMember({ tokens: ['new', 'old'] });
    expect(await askStatus(address, caller({ tokens: ['older', 'old'] }))).toBe('status');
  });

  test('lets a follower token follow, and nothing more', async () => {
    const { address } = await startMember();
    const follower = caller({ tokens: [followerToken(TOKEN)] });
    const { heard } = openLink(address, follower);
    expect(await waitFor('the greeting', () => heard.frames[0])).toBe('demo-0-1 follower');
    await expect(askStatus(address, follower)).rejects.toThrow('can only follow');
    await expect(connectPeer(follower, address, 'forward', () => 0)).rejects.toThrow('can only follow');
  });

  test.each([
    ['null', 'only version 1'],
    ['{"version":2}', 'only version 1'],
    ['{"version":1,"cluster":"demo","name":7}', 'no valid "name"'],
    ['{', 'not JSON'],
    ['x'.repeat(1024 * 1024), 'too long'],
  ])('refuses a bad hello (%#)', async (hello, reason) => {
    const member = await startMember();
    const socket = new WebSocket(`ws://${member.address}/peer/replication`).on('error', () => {});
    await once(socket, 'open');
    socket.send(hello);
    expect(await waitFor('the refusal', () => member.refusals[0])).toMatch(reason);
    expect(await askStatus(member.address)).toBe('status');
  });

  test('is not crowded out by idle connections, which do not displace a link either', async () => {
    const { address } = await startMember();
    const { link, heard } = openLink(address);
    await waitFor('the link', () => heard.frames[0]);
    const idle = Array.from({ length: MAX_ANONYMOUS_CONNECTIONS + 5 }, () =>
      net.connect(parseAddress(address)).resume(),
    );
    await waitFor('the oldest to be dropped', () => idle.filter((socket) => socket.destroyed).length >= 5);

    expect(await askStatus(address)).toBe('status');
    link.send(Buffer.from('still here'));
    expect(await waitFor('the echo', () => heard.frames[1])).toBe('still here');
  });
});

describe('mutual TLS', () => {
  async function secured(authority?: Awaited<ReturnType<typeof newAuthority>>) {
    return { tokens: [TOKEN], tls: await newCertificate(authority ?? (await newAuthority())) };
  }

  test('is demanded of peers, and not of probes', async () => {
    const credentials = await secured();
    const { address } = await startMember(credentials);
    const foreign = { ...(await secured()).tls, ca: credentials.tls.ca };

    expect(await askStatus(address, caller(credentials))).toBe('status');
    await expect(askStatus(address)).rejects.toThrow('426');
    await expect(askStatus(address, caller({ tokens: [TOKEN], tls: foreign }))).rejects.toThrow();
    expect(await (await fetch(`http://${address}/healthz`)).text()).toBe('plain');
  });

  test('takes up a renewed certificate, and keeps the links that it has', async () => {
    const [before, after] = [await secured(), await secured()];
    const member = await startMember(before);
    const { link, heard } = openLink(member.address, caller(before));
    await waitFor('the link', () => heard.frames[0]);

    member.credentials = after;
    expect(await askStatus(member.address, caller(after))).toBe('status');
    await expect(askStatus(member.address, caller(before))).rejects.toThrow();
    link.send(Buffer.from('still here'));
    expect(await waitFor('the echo', () => heard.frames[1])).toBe('still here');
  });

  test('cannot be ended at a proxy, even one with a certificate of the same authority', async () => {
    const credentials = await secured();
    const { address } = await startMember(credentials);
    const proxy = tls.createServer(credentials.tls, (inner) => {
      const outer = tls.connect({ ...parseAddress(address), ...credentials.tls }).on('error', () => {});
      inner
        .on('error', () => {})
        .pipe(outer)
        .pipe(inner);
    });
    await expect(askStatus(await listen(proxy), caller(credentials))).rejects.toThrow("not this cluster's");
  });
});

test('a forwarded stream carries more than a message can', async () => {
  const stream = await connectPeer(
    caller(),
    (await startMember()).address,
    'forward',
    (socket) => new ByteStream(socket),
  );
  const sent = Buffer.alloc(3_500_000, new Random(1).buffer(4099));
  let count = 0;
  stream.on('data', (chunk) => (count += chunk.length) === sent.length && stream.end()).write(sent);
  expect((await buffer(stream)).equals(sent)).toBe(true);
});

test('an unknown admin request is refused by name', async () => {
  await expect(ask(caller(), (await startMember()).address, { ask: 'dance' }, 30_000)).rejects.toThrow('does not know');
});

test('addresses and secrets are read as people write them', () => {
  expect(parseAddress(formatAddress({ host: 'fd00::1', port: 9379 }))).toEqual({ host: 'fd00::1', port: 9379 });
  expect(() => parseAddress('host:70000')).toThrow('not an address');
  expect(parseSecrets('new\r\n\r\n old \n')).toEqual(['new', ' old ']);
});
