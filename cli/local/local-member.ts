import { formatAddress } from '../../src/io/address.ts';
import { settingsReadAtStart } from '../../src/spec/agent-settings.ts';
import type { ClusterManifest, ClusterSpec } from '../../src/spec/cluster.ts';
import { ordinalOf } from '../../src/spec/names.ts';
import { parseQuantity } from '../../src/spec/quantity.ts';
import { AGENT_PROGRAM } from '../agent-program.ts';
import { AgentProcess } from './agent-process.ts';
import type { DataDirectory } from './data-directory.ts';
import { LOOPBACK, type MemberPorts } from './ports.ts';

export interface MemberSurroundings {
  readonly directory: DataDirectory;
  manifest(): ClusterManifest;
  say(message: string): void;
  onAvailable(): void;
}

/** What a pod is on Kubernetes: a name, an address, a volume and a process. */
export class LocalMember {
  readonly agent: AgentProcess;
  readonly address: string;
  /** Somebody asked for a restart. */
  restartWanted: boolean = false;
  private startedWith: string | undefined;
  /** What the agent said as it last died, until it listens again. */
  complaint: string = '';

  constructor(
    readonly name: string,
    readonly shard: number,
    readonly ports: MemberPorts,
    private readonly around: MemberSurroundings,
  ) {
    this.address = formatAddress({ host: LOOPBACK, port: ports.httpPort });
    this.agent = new AgentProcess({
      logFile: around.directory.logOf(name),
      args: () => this.launch(),
      onAvailable: () => {
        this.complaint = '';
        around.onAvailable();
      },
      onDeath: (how, lastWords) => this.reportDeath(how, lastWords),
    });
  }

  get leaving(): boolean {
    return ordinalOf(this.name) >= this.around.manifest().spec.replicas;
  }

  /** Whether it must restart to be as the manifest says. */
  get stale(): boolean {
    return this.restartWanted || this.startedWith !== fixedAtStart(this.around.manifest().spec);
  }

  private launch(): string[] {
    const { directory } = this.around;
    const { metadata, spec } = this.around.manifest();
    this.startedWith = fixedAtStart(spec);
    this.restartWanted = false;

    const flags = {
      cluster: metadata.name,
      shard: this.shard,
      name: this.name,
      data: directory.volumeOf(this.name),
      port: this.ports.port,
      'read-port': this.ports.readPort,
      'cluster-port': this.ports.clusterPort,
      'sentinel-port': this.ports.sentinelPort,
      'http-port': this.ports.httpPort,
      'settings-file': directory.settingsFile,
      'token-file': directory.tokenFile,
      'memory-limit': memoryLimit(spec),
    };
    return [AGENT_PROGRAM, ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)];
  }

  /** An agent that cannot start dies every second, and says the same each time. */
  private reportDeath(how: string, lastWords: string): void {
    if (lastWords !== '' && lastWords === this.complaint) return;
    this.complaint = lastWords;
    this.around.say(`${this.name} ${how}, and will be started again${lastWords && `:\n${lastWords}`}`);
  }
}

function memoryLimit(spec: ClusterSpec): number {
  return parseQuantity(spec.resources.limits?.memory ?? 0);
}

function fixedAtStart(spec: ClusterSpec): string {
  return JSON.stringify([settingsReadAtStart(spec), memoryLimit(spec)]);
}
