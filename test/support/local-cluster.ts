import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { stringify } from 'yaml';
import type { ClusterState, MemberState } from '../../cli/cluster-state.ts';
import { DataDirectory } from '../../cli/local/data-directory.ts';
import { LocalCluster as RunnerClient } from '../../cli/local/local-cluster.ts';
import { RespClient } from '../../src/resp/client.ts';
import { clientSlotOf, SLOT_COUNT } from '../../src/storage/position.ts';
import { claimPorts } from './ports.ts';
import { waitFor } from './wait.ts';

export const VELO = path.resolve('dist/cli/main.js');

export type LocalMember = Required<MemberState> & { pid: number };

/** Runs the built `velo` to its end. No test has a kubeconfig unless it names one. */
export function velo(args: string[], { input = '', cwd = os.tmpdir(), program = VELO } = {}) {
  return new Promise<{ code: number; stdout: string; stderr: string }>((resolve) => {
    const env = { ...process.env, KUBECONFIG: os.devNull };
    const child = execFile(process.execPath, [program, ...args], { cwd, env }, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode ?? -1, stdout, stderr }),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}

/** `velo up` from dist/, on ports and in a directory of its own. Call `stop` when done. */
export class LocalCluster {
  readonly host = '127.0.0.1';
  readonly root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-'));
  readonly data = path.join(this.root, 'data');
  readonly manifest = path.join(this.root, 'cluster.yaml');
  /** All that `velo up` has printed. */
  output = '';
  runner!: ChildProcess;
  private readonly clients: RespClient[] = [];

  /** Resolves once the cluster is ready, unless told not to wait. */
  static async start(spec: object = {}, program = VELO, { waits = true, dataFrom = '' } = {}) {
    const { base, release } = await claimPorts();
    const cluster = new LocalCluster(base, release, program);
    cluster.edit(spec);
    if (dataFrom) fs.cpSync(dataFrom, cluster.data, { recursive: true });
    await cluster.up({ waits }).catch(async (error) => {
      await cluster.stop();
      throw error;
    });
    return cluster;
  }

  private constructor(
    readonly port: number,
    private readonly releasePorts: () => void,
    private readonly program: string,
  ) {}

  /** Replaces the manifest's spec. */
  edit(spec: object) {
    const manifest = { apiVersion: 'velokv.io/v1', kind: 'VeloCluster', metadata: { name: 'demo' }, spec };
    fs.writeFileSync(`${this.manifest}.new`, stringify(manifest));
    fs.renameSync(`${this.manifest}.new`, this.manifest);
  }

  async up({ waits = true } = {}) {
    const args = [this.program, 'up', this.manifest, '--data', this.data, '--port', String(this.port)];
    this.runner = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe'] });
    for (const stream of [this.runner.stdout, this.runner.stderr]) stream?.on('data', (data) => (this.output += data));
    if (waits) await this.ready();
  }

  /** Ends the runner, and keeps the data. */
  async down(signal: NodeJS.Signals = 'SIGTERM') {
    for (const client of this.clients.splice(0)) client.close();
    if (this.runner.exitCode !== null || this.runner.signalCode !== null) return;
    this.runner.kill(signal);
    this.runner.kill('SIGCONT');
    await once(this.runner, 'exit');
  }

  async stop() {
    await this.down();
    this.releasePorts();
    fs.rmSync(this.root, { recursive: true, force: true, maxRetries: 5 });
  }

  /** What `velo status --json` prints. */
  status() {
    return new RunnerClient(new DataDirectory(this.data)).state();
  }

  /** Waits until `holds`, and returns the state. A failure shows what the runner printed. */
  async until(what: string, holds: (state: ClusterState) => unknown) {
    let state: ClusterState | undefined;
    await waitFor(what, async () => holds((state = await this.status())), 90_000, 50).catch((error) => {
      throw new Error(`${error.message}\n${JSON.stringify(state?.problems)}\n${this.output}`);
    });
    return state!;
  }

  ready() {
    return this.until('the cluster to be ready', (state) => state.ready);
  }

  async members(shard = 0) {
    return (await this.status()).shards[shard].members as LocalMember[];
  }

  async primary(shard = 0) {
    const isPrimary = (member: MemberState) => member.role === 'primary' && member.state === 'upToDate';
    const state = await this.until('a primary', ({ shards }) => shards[shard].members.some(isPrimary));
    return state.shards[shard].members.find(isPrimary) as LocalMember;
  }

  /** The shard that has a key, in a cluster that has not been resharded. */
  async shardOf(key: string) {
    return Math.floor((clientSlotOf(key) * (await this.status()).shards.length) / SLOT_COUNT);
  }

  async replicas(shard = 0) {
    return (await this.members(shard)).filter((member) => member.role === 'replica');
  }

  /** Kills the primary, and returns its successor once that serves. */
  async killPrimary(shard = 0) {
    const { epoch } = (await this.ready()).shards[shard];
    process.kill((await this.primary(shard)).pid, 'SIGKILL');
    await this.until('a new epoch', ({ shards }) => shards[shard].epoch > epoch);
    return this.primary(shard);
  }

  /** A client that `down` and `stop` close. */
  async connect(port = this.port) {
    const client = await RespClient.connect({ host: this.host, port });
    this.clients.push(client);
    return client;
  }

  /** Runs a command of `velo` against this cluster. */
  velo(...args: string[]) {
    return velo([...args, '--data', this.data], { cwd: this.root, program: this.program });
  }

  logOf(member: string) {
    return fs.readFileSync(new DataDirectory(this.data).logOf(member), 'utf8');
  }
}
