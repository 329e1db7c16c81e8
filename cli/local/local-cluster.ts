import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { relative } from 'node:path';
import type { Duplex } from 'node:stream';
import { ask } from '../../src/peer/admin.ts';
import type { PeerIdentity } from '../../src/peer/credentials.ts';
import { PeerRefusedError } from '../../src/peer/handshake.ts';
import type { ClusterState, MemberState } from '../cluster-state.ts';
import { ASK_TIMEOUT_MS, type Cluster, type Login, type PortName } from '../cluster.ts';
import { LOG_LINES, withoutSecrets } from '../redaction.ts';
import { shellWord } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import type { DataDirectory, RunnerNotice } from './data-directory.ts';
import { LOOPBACK } from './ports.ts';
import type { RunnerRequest } from './runner-requests.ts';

/** Replacing a primary includes its handover. */
const ACTION_TIMEOUT_MS = 60_000;

/** A cluster that `velo up` runs, reached through its data directory. */
export class LocalCluster implements Cluster {
  readonly name: string;
  readonly aim: string;

  constructor(private readonly directory: DataDirectory) {
    this.name = this.notice().cluster;
    this.aim = localAim(directory);
  }

  async state(): Promise<ClusterState> {
    return (await this.ask({ ask: 'state' }, ASK_TIMEOUT_MS)) as ClusterState;
  }

  async identity(): Promise<PeerIdentity> {
    return this.directory.identity(this.name, 'cli');
  }

  async login(): Promise<Login> {
    return {};
  }

  async connect(member: MemberState, port: PortName): Promise<Duplex> {
    const socket = connect({ host: LOOPBACK, port: member[port] ?? 0, noDelay: true });
    await once(socket, 'connect');
    return socket;
  }

  async restart(): Promise<void> {
    await this.ask({ ask: 'restart' }, ACTION_TIMEOUT_MS);
  }

  async replace(member: string): Promise<void> {
    await this.ask({ ask: 'replace', member }, ACTION_TIMEOUT_MS);
  }

  async documents(): Promise<Record<string, string>> {
    const documents: Record<string, string> = {
      manifest: JSON.stringify(withoutSecrets(await this.ask({ ask: 'manifest' }, ASK_TIMEOUT_MS)), undefined, 2),
    };
    const members = (await this.state()).shards.flatMap((shard) => shard.members.map(({ name }) => name));
    for (const name of ['runner', ...members]) {
      const file = this.directory.logOf(name);
      if (existsSync(file))
        documents[`log of ${name}`] = readFileSync(file, 'utf8').split('\n').slice(-LOG_LINES).join('\n');
    }
    return documents;
  }

  close(): void {}

  private notice(): RunnerNotice {
    const notice = this.directory.readNotice();
    if (notice !== undefined) return notice;
    throw new UserError(
      `there is no cluster in ${this.directory.path}. Start one with: velo up FILE ${localAim(this.directory)}`,
    );
  }

  private async ask(request: RunnerRequest, timeoutMs: number): Promise<unknown> {
    try {
      return await ask(await this.identity(), this.notice().address, request, timeoutMs);
    } catch (cause) {
      // A refusal means that the port has gone to another runner since.
      const gone = (cause as NodeJS.ErrnoException).code === 'ECONNREFUSED' || cause instanceof PeerRefusedError;
      const message = gone
        ? `${this.name} is not running. Start it with: velo up FILE ${this.aim}`
        : (cause as Error).message;
      throw new UserError(message, { cause });
    }
  }
}

export function localAim({ path }: DataDirectory): string {
  const nearby = relative('.', path);
  return `--data ${shellWord(nearby === '' || nearby.startsWith('..') ? path : nearby)}`;
}
