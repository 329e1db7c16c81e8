import { MAX_FRAME_BYTES, type Link, type LinkListener, type Network } from '../../src/replication/link.ts';
import type { Random } from '../support/random.ts';
import type { Scheduler, SimProcess } from './scheduler.ts';

export type Port = 'peer' | 'control' | 'shards' | 'move';
export type Acceptor = (port: Port, link: Link, from: string) => LinkListener;

/** One end of a connection. As in TCP, what a partition holds up arrives late and in order, or never. */
class End implements Link {
  other!: End;
  listener: LinkListener | undefined;
  closed = false;
  private outbox: (() => void)[] = [];
  private sending = false;

  constructor(
    private readonly network: SimNetwork,
    readonly host: string,
    public process: SimProcess | undefined,
    readonly port: Port,
  ) {}

  send(frame: Buffer) {
    if (frame.length > MAX_FRAME_BYTES) throw new Error(`a frame of ${frame.length} bytes is too long`);
    if (this.closed || !this.process?.alive) return;
    const seen = this.network.tamper(frame, this.port, this.host);
    this.transmit(() => {
      if (!this.other.process?.alive) return this.other.transmit(() => this.reset('connection reset'));
      this.other.process.run(() => this.other.closed || this.other.listener?.onFrame(seen));
    });
  }

  close() {
    if (this.closed) return;
    this.forget();
    this.transmit(() => this.other.reset('connection closed'));
  }

  /** This end learns that the connection is gone. */
  reset(reason: string) {
    this.process?.run(() => {
      if (this.closed) return;
      this.forget();
      this.listener?.onClose(reason);
    });
  }

  transmit(arrive: () => void) {
    this.outbox.push(arrive);
    this.flush();
  }

  flush() {
    if (this.sending || this.outbox.length === 0) return;
    if (!this.network.passes(this.host, this.other.host)) return void this.network.stalled.add(this);
    this.sending = true;
    const packets = this.outbox.splice(0);
    this.network.scheduler.after(this.network.latencyMs(), () => {
      this.sending = false;
      for (const arrive of packets) arrive();
      this.flush();
    });
  }

  private forget() {
    this.closed = true;
    this.network.ends.delete(this);
  }
}

/** Hosts that reach each other with a seeded delay, unless a direction is cut. An address is `host` or `host#n`. */
export class SimNetwork {
  readonly ends = new Set<End>();
  readonly stalled = new Set<End>();
  /** Sees each frame that is sent, and may replace it. */
  tamper = (frame: Buffer, _port: Port, _from: string) => frame;
  /** The share of packets that are slow. */
  jitter = 0.01;
  private readonly cuts = new Set<string>();
  private readonly dark = new Set<string>();
  private readonly listeners = new Map<string, { process: SimProcess; accept: Acceptor }>();

  constructor(
    readonly scheduler: Scheduler,
    private readonly random: Random,
  ) {}

  latencyMs() {
    return this.random.chance(this.jitter) ? this.random.next() * 80 : 0.1 + this.random.next();
  }

  passes(from: string, to: string) {
    return !this.cuts.has(`${from}>${to}`) && !this.dark.has(from) && !this.dark.has(to);
  }

  cut(from: string, to: string) {
    this.cuts.add(`${from}>${to}`);
  }

  separate(host: string, others: readonly string[]) {
    for (const other of others) if (other !== host) this.cuts.add(`${host}>${other}`).add(`${other}>${host}`);
  }

  heal() {
    this.cuts.clear();
    this.retry();
  }

  /** Those connected to `host` see their connections break. The host itself is not told. */
  resetPeersOf(host: string) {
    for (const end of this.ends) if (end.other.host === host) end.reset('connection reset');
  }

  listen(address: string, process: SimProcess, accept: Acceptor) {
    this.listeners.set(address, { process, accept });
    this.powerOn(process.host);
  }

  /** The kernel closes a dead process's sockets. A machine without power says nothing. */
  bury(process: SimProcess, powerLost: boolean) {
    if (powerLost) this.dark.add(process.host);
    for (const end of this.ends) {
      if (end.process !== process) continue;
      if (powerLost) this.ends.delete(end);
      else end.close();
    }
  }

  powerOn(host: string) {
    if (this.dark.delete(host)) this.retry();
  }

  from(process: SimProcess, port: Port): Network {
    return { dial: (address, listener) => this.dial(process, port, address, listener) };
  }

  private dial(process: SimProcess, port: Port, address: string, listener: LinkListener) {
    const near = new End(this, process.host, process, port);
    const far = new End(this, this.listeners.get(address)?.process.host ?? address.split('#')[0], undefined, port);
    [near.other, far.other, near.listener] = [far, near, listener];
    this.ends.add(near);
    near.transmit(() => {
      const server = this.listeners.get(address);
      if (!server?.process.alive) return far.transmit(() => near.reset('connection refused'));
      far.process = server.process;
      this.ends.add(far);
      server.process.run(() => (far.listener = server.accept(port, far, process.host)));
    });
    return near;
  }

  private retry() {
    const stalled = [...this.stalled];
    this.stalled.clear();
    for (const end of stalled) end.flush();
  }
}
