import { once } from 'node:events';
import net from 'node:net';
import { Keyspace } from '../../src/keyspace/keyspace.ts';
import type { Serving, ServingListener, WriteGate } from '../../src/replication/serving.ts';
import { RespClient } from '../../src/resp/client.ts';
import type { Reply } from '../../src/resp/reply.ts';
import { Server } from '../../src/server/server.ts';
import type { Port } from '../../src/server/session.ts';
import { openStore } from '../../src/storage/open.ts';
import type { Store } from '../../src/storage/store.ts';
import { simplify } from './command-runner.ts';
import { SimDisk } from './sim-disk.ts';
import { waitFor } from './wait.ts';

const HOST = '127.0.0.1';

/** A real server over a real store, whose role and commits the test decides. */
export class StagedMember implements Serving {
  appliedSeq = 0;
  readable = true;
  writeGate: WriteGate = 'open';
  /** A replica that lags applies nothing until a read makes it catch up. */
  isLagging = false;
  hasLease = true;
  isCutOff = false;
  holdsEntries = false;
  readonly keyspace: Keyspace;
  readonly server: Server;
  readonly ports = {} as Record<Port | 'forward', number>;
  readonly listeners: ServingListener[] = [];
  /** The links that other members have opened to this one. */
  readonly links = new Set<net.Socket>();
  private readonly sockets: net.Server[] = [];

  constructor(
    readonly name: string,
    private readonly shard: StagedShard,
    readonly store: Store,
    maxHoldMs?: number,
  ) {
    const ignore = () => undefined;
    this.keyspace = new Keyspace(store);
    this.server = new Server({
      keyspace: this.keyspace,
      member: this,
      maxHoldMs,
      logger: { debug: ignore, info: ignore, warn: ignore, error: (fields) => shard.errors.push(fields) },
      surroundings: { version: 'test', port: 7379, locate: () => ({ host: HOST, port: 7379 }), facts: () => ({}) },
      dialPrimary: async () => {
        const socket = net.connect({ host: HOST, port: shard.primary!.ports.forward, noDelay: true });
        await once(socket, 'connect');
        return socket;
      },
    });
  }

  get role() {
    return this.shard.primary === this ? 'primary' : 'replica';
  }
  get epoch() {
    return this.shard.epoch;
  }
  get primary() {
    return this.shard.primary && { name: this.shard.primary.name, address: '' };
  }
  get committedSeq() {
    return this.shard.committedSeq;
  }
  get releasedSeq() {
    return this.shard.committedSeq;
  }

  append(payload: Buffer) {
    if (this.role !== 'primary' || this.writeGate === 'held') this.shard.errors.push({ appendedOutOfTurn: this.name });
    this.appliedSeq = this.shard.log.push(Buffer.from(payload));
    this.store.markApplied(1, this.appliedSeq);
    if (this.shard.commitsByItself) setImmediate(() => this.shard.commitsByItself && this.shard.commit());
    return this.appliedSeq;
  }

  mayRead() {
    return this.role === 'primary' && this.hasLease;
  }

  confirmRead(done: (confirmed: boolean) => void) {
    setImmediate(() => {
      this.catchUp();
      done(this.shard.primary?.hasLease === true);
    });
  }

  holdEntries(isHeld: boolean) {
    this.holdsEntries = isHeld;
  }

  countCopies(seq: number) {
    return this.shard.members.filter((member) => member !== this && member.appliedSeq >= seq).length;
  }

  replicas() {
    const others = this.role === 'primary' ? this.shard.members.filter((member) => member !== this) : [];
    return others.map(({ name, appliedSeq }) => ({
      name,
      voter: true,
      durableSeq: appliedSeq,
      lagEntries: 0,
      lagMs: 0,
    }));
  }

  listen(listener: ServingListener) {
    this.listeners.push(listener);
  }

  catchUp() {
    while (this.appliedSeq < this.shard.committedSeq) {
      this.keyspace.apply(this.shard.log[this.appliedSeq]);
      this.store.markApplied(1, ++this.appliedSeq);
    }
  }

  setWriteGate(gate: WriteGate) {
    this.writeGate = gate;
    this.shard.announce('onChange');
  }

  async open() {
    for (const port of ['store', 'read', 'cluster', 'forward'] as const) {
      const listener = net.createServer({ noDelay: true }, (socket) => {
        if (port !== 'forward') return this.server.accept(socket, port);
        this.links.add(socket.on('close', () => this.links.delete(socket)));
        this.server.acceptForwarded(socket);
      });
      await once(listener.listen(0, HOST), 'listening');
      this.ports[port] = (listener.address() as net.AddressInfo).port;
      this.sockets.push(listener);
    }
  }

  async connect(port: Port = 'store') {
    const client = new TestClient(await RespClient.connect({ host: HOST, port: this.ports[port] }));
    this.shard.clients.push(client);
    return client;
  }

  /** Resolves once this many clients are blocked here. */
  blocked(count: number) {
    return waitFor(`${count} blocked clients`, () => this.server.blockedClients === count, 30_000, 2);
  }

  async close() {
    for (const listener of this.sockets.splice(0)) listener.close();
    await this.server.close();
  }
}

/** Members that share one log. It stands in for replication, so that a test can stop between any two steps. */
export class StagedShard {
  readonly members: StagedMember[] = [];
  readonly clients: TestClient[] = [];
  readonly log: Buffer[] = [];
  /** What the servers logged as errors. Closing fails unless the test has taken them out. */
  readonly errors: object[] = [];
  primary: StagedMember | undefined;
  epoch = 1;
  committedSeq = 0;
  commitsByItself = true;

  static async start(size = 1, maxHoldMs?: number) {
    const shard = new StagedShard();
    for (let index = 0; index < size; index++) {
      const member = new StagedMember(`member-${index}`, shard, await openStore(new SimDisk()), maxHoldMs);
      shard.members.push(member);
      await member.open();
    }
    shard.promote(shard.members[0]);
    return shard;
  }

  commit(seq = this.log.length) {
    this.committedSeq = seq;
    for (const member of this.members) if (!member.isLagging && !member.holdsEntries) member.catchUp();
    this.announce('onRelease');
  }

  /** With no member, leaves the shard without a primary. */
  promote(member?: StagedMember) {
    member?.catchUp();
    this.primary = member;
    this.epoch++;
    this.announce('onChange');
  }

  /** The steps of a planned change, with time for requests to arrive between them. */
  async switchOver(successor: StagedMember) {
    const former = this.primary!;
    const pause = () => new Promise((resolve) => setTimeout(resolve, 2));
    former.setWriteGate('held');
    await pause();
    this.commit();
    this.promote();
    former.setWriteGate('open');
    await pause();
    this.promote(successor);
  }

  announce(event: keyof ServingListener) {
    for (const member of this.members) for (const listener of member.listeners) listener[event]?.();
  }

  async close() {
    for (const client of this.clients) client.close();
    this.commit();
    for (const member of this.members) await member.close();
    for (const member of this.members) await member.store.close();
    if (this.errors.length > 0) throw new Error('A server logged an error', { cause: this.errors[0] });
  }
}

/** Gives replies as a client library would: a status is a string, and an error is a string that starts with `-`. */
export class TestClient {
  readonly pushes: unknown[] = [];
  isClosed = false;

  constructor(readonly raw: RespClient) {
    raw.onPush = (reply: Reply) => this.pushes.push(simplify(reply));
    void raw.closed.then(() => (this.isClosed = true));
  }

  /** One string is split at its spaces. */
  async run(...args: (string | number)[]) {
    return simplify(await this.raw.send(args.length === 1 ? String(args[0]).split(' ') : args.map(String)));
  }

  pipeline(...lines: string[]) {
    return Promise.all(lines.map((line) => this.run(line)));
  }

  /** Takes the next `count` pushes. */
  async take(count = 1) {
    await waitFor(`${count} pushes`, () => this.pushes.length >= count, 30_000, 2);
    return this.pushes.splice(0, count);
  }

  close() {
    this.raw.close();
  }
}

/** Starts a shard before each test of the file, and closes it after. */
export function useShard(size = 1, maxHoldMs?: number) {
  const current = {} as { shard: StagedShard; primary: StagedMember; replica: StagedMember };
  beforeEach(async () => {
    current.shard = await StagedShard.start(size, maxHoldMs);
    [current.primary, current.replica] = current.shard.members;
  });
  afterEach(() => current.shard.close());
  return current;
}
