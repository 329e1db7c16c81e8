import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import type { MemberStatus } from '../../src/replication/status.ts';
import { type ConnectOptions, RespClient } from '../../src/resp/client.ts';
import { waitFor } from './wait.ts';

const PROGRAM = path.resolve('dist/agent/main.js');
export const PORTS_PER_AGENT = 5;

/** One agent from dist/, which nothing restarts or controls unless the test does. */
export class Agent {
  process: ChildProcess | undefined;
  /** Standard output and error, of every run. */
  output = '';
  private readonly clients: RespClient[] = [];

  constructor(
    readonly name: string,
    readonly data: string,
    public port: number,
    readonly flags: Record<string, string | number>,
  ) {}

  get running() {
    return this.process?.exitCode === null && this.process.signalCode === null;
  }

  get readPort() {
    return this.port + 1;
  }

  get clusterPort() {
    return this.port + 2;
  }

  get sentinelPort() {
    return this.port + 3;
  }

  get httpPort() {
    return this.port + 4;
  }

  /** Resolves once it listens; rejects with its output if it exits first. */
  async start() {
    const ports = ['port', 'read-port', 'cluster-port', 'sentinel-port', 'http-port'].map((flag, index) => [
      flag,
      this.port + index,
    ]);
    const flags = { cluster: 'demo', name: this.name, data: this.data, ...Object.fromEntries(ports), ...this.flags };
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    const child = spawn(process.execPath, [PROGRAM, ...args], { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
    this.process = child;
    for (const stream of [child.stdout, child.stderr]) stream?.on('data', (data) => (this.output += data));
    await new Promise((resolve, reject) => {
      child.once('message', resolve);
      child.once('close', (code) => reject(new Error(`${this.name} exited with status ${code}: ${this.output}`)));
    });
  }

  /** Resolves to its exit status. */
  async stop(signal: NodeJS.Signals = 'SIGKILL') {
    const child = this.process;
    if (child && this.running) {
      child.kill(signal);
      await once(child, 'exit');
    }
    for (const client of this.clients.splice(0)) client.close();
    return child?.exitCode;
  }

  async wipe() {
    await this.stop();
    fs.rmSync(this.data, { recursive: true, force: true });
  }

  /** A client that `stop` closes. */
  async connect(options: Partial<ConnectOptions> = {}) {
    const client = await RespClient.connect({ host: '127.0.0.1', port: this.port, timeoutMs: 30_000, ...options });
    this.clients.push(client);
    return client;
  }

  get(url: string, headers = {}) {
    return fetch(`http://127.0.0.1:${this.httpPort}${url}`, { headers: { ...headers, connection: 'close' } });
  }

  async status() {
    const [token] = fs.readFileSync(this.flags['token-file'] as string, 'utf8').split('\n');
    return (await (await this.get('/status', { authorization: `Bearer ${token}` })).json()) as MemberStatus;
  }

  until(what: string, holds: (status: MemberStatus) => unknown) {
    return waitFor(`${this.name} ${what}`, async () => {
      const status = await this.status();
      return holds(status) ? status : undefined;
    });
  }
}
