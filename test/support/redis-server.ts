import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { RespClient } from '../../src/resp/client.ts';
import { claimPorts } from './ports.ts';
import { waitFor } from './wait.ts';

export interface RedisOptions {
  /** Lines of redis.conf. */
  config?: string[];
  port?: number;
  directory?: string;
  sentinel?: boolean;
}

/** A real `redis-server` on loopback: the reference for behaviour, and the peer in benchmarks. */
export class RedisServer {
  readonly host = '127.0.0.1';

  static async start(options: RedisOptions = {}) {
    const claim = options.port === undefined ? await claimPorts() : { base: options.port, release: () => undefined };
    const port = claim.base;
    const directory = options.directory ?? fs.mkdtempSync(path.join(os.tmpdir(), 'velo-redis-'));
    const file = path.join(directory, 'redis.conf');
    const base = [`port ${port}`, 'bind 127.0.0.1', `dir ${directory}`, ...(options.sentinel ? [] : ['save ""'])];
    fs.writeFileSync(file, [...base, ...(options.config ?? []), ''].join('\n'));

    // Under a Firewall this process has a group of its own, which the server must not share.
    const gid = process.getuid?.() === 0 ? 0 : undefined;
    const child = spawn('redis-server', options.sentinel ? [file, '--sentinel'] : [file], { stdio: 'ignore', gid });
    await once(child, 'spawn').catch((cause) => {
      throw new Error('This needs Redis 7.0: apt-get install redis-server', { cause });
    });
    const server = new RedisServer(port, directory, child);
    (await waitFor('redis-server to listen', () => server.connect()).finally(claim.release)).close();
    return server;
  }

  private constructor(
    readonly port: number,
    readonly directory: string,
    readonly process: ChildProcess,
  ) {}

  connect() {
    return RespClient.connect({ host: this.host, port: this.port });
  }

  /** As `kill -9`; the files stay. */
  async kill() {
    if (this.process.exitCode !== null || this.process.signalCode !== null) return;
    this.process.kill('SIGKILL');
    await once(this.process, 'exit');
  }

  async stop() {
    await this.kill();
    fs.rmSync(this.directory, { recursive: true, force: true });
  }
}
