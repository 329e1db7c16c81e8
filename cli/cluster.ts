import type { Duplex } from 'node:stream';
import { ask, type MemberRequest } from '../src/peer/admin.ts';
import type { PeerIdentity } from '../src/peer/credentials.ts';
import { type ClusterState, type MemberState, type ShardState, UNREACHABLE } from './cluster-state.ts';
import { UserError } from './user-error.ts';

export const ASK_TIMEOUT_MS = 5000;

export type PortName = 'port' | 'readPort' | 'httpPort';

/** What a client needs besides an address. */
export interface Login {
  readonly password?: string;
  /** The certificate authority, if clients use TLS. */
  readonly ca?: string;
}

/** A running cluster, as every command sees it, whether it is on this machine or on Kubernetes. */
export interface Cluster {
  readonly name: string;
  /** The arguments that aim another command at it. */
  readonly aim: string;
  state(): Promise<ClusterState>;
  identity(): Promise<PeerIdentity>;
  login(): Promise<Login>;
  connect(member: MemberState, port: PortName): Promise<Duplex>;
  /** These two ask for the work to start, and do not wait for its end. */
  restart(): Promise<void>;
  replace(member: string): Promise<void>;
  /** Manifests, events and logs, by title. */
  documents(): Promise<Record<string, string>>;
  close(): void;
}

export async function askMember(
  cluster: Cluster,
  member: MemberState,
  request: MemberRequest,
  timeoutMs: number = ASK_TIMEOUT_MS,
): Promise<unknown> {
  try {
    return await ask(await cluster.identity(), await cluster.connect(member, 'httpPort'), request, timeoutMs);
  } catch (cause) {
    throw new UserError(`${member.name}: ${(cause as Error).message}`, { cause });
  }
}

export function findMember(state: ClusterState, name: string): { shard: ShardState; member: MemberState } {
  for (const shard of state.shards) {
    const member = shard.members.find((candidate) => candidate.name === name);
    if (member !== undefined) return { shard, member };
  }
  const names = state.shards.flatMap(({ members }) => members.map((member) => member.name));
  throw new UserError(`${state.name} has no member ${JSON.stringify(name)}; its members are ${names.join(', ')}`);
}

export function primaryOf(shard: ShardState): MemberState | undefined {
  return shard.members.find(
    ({ name, role, state }) => name === shard.primary && role === 'primary' && state !== UNREACHABLE,
  );
}

/** The primary of each shard, in order. Throws unless every shard has one. */
export function primariesOf(cluster: Cluster, { shards }: ClusterState): MemberState[] {
  const primaries = shards.map(primaryOf);
  if (primaries.length > 0 && primaries.every((primary) => primary !== undefined)) return primaries;
  throw new UserError(`a shard has no primary. See: velo status ${cluster.aim}`);
}
