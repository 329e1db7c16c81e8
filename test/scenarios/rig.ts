import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { FileRecords } from '../../cli/local/file-records.ts';
import { Controller } from '../../src/control/controller.ts';
import type { ControlEvent, ShardView } from '../../src/control/view.ts';
import { systemClock } from '../../src/io/clock.ts';
import { NodeDisk } from '../../src/io/node-disk.ts';
import type { PeerTls } from '../../src/peer/credentials.ts';
import { peerNetwork } from '../../src/peer/network.ts';
import { RespClient } from '../../src/resp/client.ts';
import { agentSettings } from '../../src/spec/agent-settings.ts';
import { type ClusterSpec, clusterSpec } from '../../src/spec/cluster.ts';
import { Agent, PORTS_PER_AGENT } from '../support/agent.ts';
import { Ledger } from '../support/ledger.ts';
import { claimPorts } from '../support/ports.ts';
import { waitFor } from '../support/wait.ts';
import { Switchboard } from './switchboard.ts';

export const CONTROLLER = 'controller';
export const TOKEN = 'the-token-of-demo';

/** Real agents and the real controller, with the test in the place of Kubernetes and of the network between them. */
export class Rig {
  readonly root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-rig-'));
  readonly network = new Switchboard();
  readonly members: Agent[] = [];
  readonly events: ControlEvent[] = [];
  readonly addresses = new Map<string, string>();
  controller!: Controller;
  spec!: ClusterSpec;
  /** Set both before `start`. */
  flags: Record<string, string> = {};
  tls: PeerTls | undefined;
  private readonly others: Agent[] = [];
  private readonly ledgers: Ledger[] = [];
  private ports!: Awaited<ReturnType<typeof claimPorts>>;
  private portsUsed = 0;
  private ledgersStarted = 0;

  async start(spec: object = {}) {
    this.ports = await claimPorts();
    this.configure(spec);
    const flags = {
      'token-file': this.file('token', TOKEN),
      'settings-file': this.path('settings.json'),
      ...this.flags,
    };
    for (let ordinal = 0; ordinal < this.spec.replicas; ordinal++) {
      const name = `demo-0-${ordinal}`;
      const agent = new Agent(name, this.path(name), this.freshPorts(), flags);
      this.members.push(agent);
      this.addresses.set(name, await this.network.expose(name, () => agent.httpPort));
    }
    await Promise.all(this.members.map((agent) => agent.start()));
    this.startController();
    await this.ready();
  }

  async stop() {
    this.controller?.stop();
    await Promise.all([...this.members, ...this.others].map((agent) => agent.stop()));
    await Promise.all(this.ledgers.map((ledger) => ledger.stop()));
    this.network.close();
    this.ports?.release();
    fs.rmSync(this.root, { recursive: true, force: true });
  }

  /** Undoes whatever faults a test has left. */
  async mend() {
    this.network.heal();
    for (const agent of this.members) agent.process?.kill('SIGCONT');
    await Promise.all([...this.others.splice(0), ...this.ledgers.splice(0)].map((running) => running.stop()));
    await Promise.all(this.members.filter((agent) => !agent.running).map((agent) => agent.start()));
  }

  path(name: string) {
    return path.join(this.root, name);
  }

  /** Replaces a file at once, and returns its path. */
  file(name: string, text: string) {
    fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path('draft'), text);
    fs.renameSync(this.path('draft'), this.path(name));
    return this.path(name);
  }

  configure(spec: object) {
    this.spec = clusterSpec.parse({ failover: { downAfterMs: 1000 }, ...spec });
    this.file('settings.json', JSON.stringify(agentSettings(this.spec)));
  }

  /** An agent that the controller knows nothing of, not yet started. */
  outsider(name: string, flags: Record<string, string>) {
    const agent = new Agent(name, this.path(`outsider-${name}`), this.freshPorts(), flags);
    this.others.push(agent);
    return agent;
  }

  startController() {
    const self = { cluster: 'demo', name: CONTROLLER, credentials: () => ({ tokens: [TOKEN], tls: this.tls }) };
    this.controller = new Controller({
      cluster: 'demo',
      clock: systemClock,
      network: peerNetwork(self, 'control'),
      records: new FileRecords(new NodeDisk(this.root)),
      onChange() {},
      onError() {},
      onEvent: (event) => this.events.push(event),
    });
    this.plan();
  }

  plan() {
    const members = this.members.map(({ name }) => ({ name, address: this.addresses.get(name) }));
    this.controller.setPlan({ downAfterMs: this.spec.failover.downAfterMs, shards: [{ members }] });
  }

  /** Starts a stopped member at an address that it has never had. */
  async startElsewhere(agent: Agent) {
    agent.port = this.freshPorts();
    this.addresses.set(agent.name, await this.network.expose(agent.name, () => agent.httpPort));
    await agent.start();
    this.plan();
  }

  get shard() {
    return this.controller.view().shards[0];
  }

  get primary() {
    return this.members.find(({ name }) => name === this.shard.primary)!;
  }

  get replicas() {
    return this.members.filter((agent) => agent !== this.primary);
  }

  async until(what: string, holds: (shard: ShardView) => unknown) {
    await waitFor(what, () => holds(this.shard)).catch((error) => {
      const story = [...this.events.map(({ message }) => message), this.shard.problem?.message];
      throw new Error([error.message, ...story, ...this.members.map(({ output }) => output.slice(-2500))].join('\n'));
    });
  }

  ready() {
    return this.until('the shard to be ready', (shard) => shard.ready);
  }

  replaced(former: Agent) {
    return this.until(`a successor to ${former.name}`, ({ serving, primary }) => serving && primary !== former.name);
  }

  isolate({ name }: Agent) {
    this.network.cut(name, [
      CONTROLLER,
      ...this.members.map((member) => member.name).filter((other) => other !== name),
    ]);
  }

  /** Starts a writer that follows the primary, as the Service does. */
  async startLedger() {
    const connect = async () => RespClient.connect({ host: '127.0.0.1', port: this.primary.port });
    const ledger = new Ledger(connect, `ledger${this.ledgersStarted++}`);
    this.ledgers.push(ledger);
    await ledger.progress();
    return ledger;
  }

  /** Writes go on, every member catches up, and each one's own copy has every acknowledged write. */
  async expectWhole(ledger: Ledger) {
    await this.ready();
    await ledger.progress();
    await ledger.stop();
    for (const agent of this.members) {
      // A read is refused for as long as the member is out of touch; a wrong answer is never retried.
      const missing = await waitFor(`${agent.name} to answer`, async () =>
        ledger.missingFrom(await agent.connect({ port: agent.readPort })),
      );
      expect({ member: agent.name, missing }).toEqual({ member: agent.name, missing: [] });
    }
  }

  private freshPorts() {
    return this.ports.base + PORTS_PER_AGENT * this.portsUsed++;
  }
}

/** One rig for the file's tests, since starting agents is most of their cost. Each test begins with it whole. */
export function useRig(spec: object = {}, prepare: (rig: Rig) => unknown = () => {}) {
  const rig = new Rig();
  beforeAll(async () => {
    await prepare(rig);
    await rig.start(spec);
  });
  beforeEach(() => rig.ready());
  afterEach(() => rig.mend());
  afterAll(() => rig.stop());
  return rig;
}
