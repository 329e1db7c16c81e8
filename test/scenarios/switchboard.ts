import { once } from 'node:events';
import net from 'node:net';

interface Wire {
  /** Unknown until the caller's hello has passed. */
  caller?: string;
  readonly callee: string;
  readonly inbound: net.Socket;
  readonly outbound: net.Socket;
}

/** Loopback proxies in front of members' peer ports, which can hold up what one party sends to another. */
export class Switchboard {
  private readonly servers: net.Server[] = [];
  private readonly wires = new Set<Wire>();
  private readonly cuts = new Set<string>();

  /** Returns a new address for the member. */
  async expose(callee: string, port: () => number) {
    const server = net.createServer({ noDelay: true }, (inbound) => {
      const outbound = net.connect({ host: '127.0.0.1', port: port(), noDelay: true });
      this.join({ callee, inbound, outbound });
    });
    this.servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  }

  /** As when packets are dropped: connections stay open, and what was sent arrives once the cut heals. */
  cutOneWay(from: string, to: string) {
    this.cuts.add(`${from} ${to}`);
    this.enforce();
  }

  cut(party: string, others: string[]) {
    for (const other of others) {
      this.cutOneWay(party, other);
      this.cutOneWay(other, party);
    }
  }

  heal() {
    this.cuts.clear();
    this.enforce();
  }

  /** Closes every connection of a party, so that what a cut has held up never arrives. */
  hangUp(party: string) {
    for (const wire of this.wires) if (wire.caller === party || wire.callee === party) this.drop(wire);
  }

  close() {
    for (const server of this.servers) server.close();
    for (const wire of this.wires) this.drop(wire);
  }

  private join(wire: Wire) {
    const { inbound, outbound } = wire;
    this.wires.add(wire);
    inbound.on('data', (data) => {
      outbound.write(data);
      if (wire.caller !== undefined) return;
      wire.caller = /"name":"([^"]+)"/.exec(data.toString('latin1'))?.[1];
      this.enforce();
    });
    outbound.on('data', (data) => inbound.write(data));
    inbound.on('error', () => {}).on('close', () => outbound.end(() => this.drop(wire)));
    outbound.on('error', () => {}).on('close', () => inbound.end(() => this.drop(wire)));
  }

  private enforce() {
    for (const { caller, callee, inbound, outbound } of this.wires) {
      inbound[this.cuts.has(`${caller} ${callee}`) ? 'pause' : 'resume']();
      outbound[this.cuts.has(`${callee} ${caller}`) ? 'pause' : 'resume']();
    }
  }

  private drop(wire: Wire) {
    this.wires.delete(wire);
    wire.inbound.destroy();
    wire.outbound.destroy();
  }
}
