import { setTimeout as delay } from 'node:timers/promises';
import { ask } from '../src/peer/admin.ts';
import type { PeerIdentity } from '../src/peer/credentials.ts';
import { type MemberDetails, memberDetailsSchema } from '../src/peer/details.ts';
import type { Assignment, Peer } from '../src/replication/assignment.ts';
import { memberStatusSchema } from '../src/replication/status.ts';

const REFRESH_INTERVAL_MS = 500;
/** Every replica is out of step for a moment after a change of primary, and must not be called down for long. */
const UNSETTLED_REFRESH_INTERVAL_MS = 50;
const ASK_TIMEOUT_MS = 1000;
/** Sentinel clients use short timeouts, so a silent member is not waited for once its ports are known. */
const PATIENCE_MS = 40;

export interface RosterMember extends MemberDetails {
  readonly name: string;
  readonly id: string;
  readonly seq: number;
  readonly reachable: boolean;
  readonly upToDate: boolean;
}

/** The shard, as Sentinel clients are told of it. */
export interface Topology {
  readonly epoch: number;
  readonly voters: number;
  readonly primary: RosterMember | undefined;
  readonly members: readonly RosterMember[];
}

/** Learns where clients can reach the shard's members, by asking them. */
export class Roster {
  private readonly known: Map<string, RosterMember> = new Map();
  private readonly asked: Map<string, { readonly atMs: number; readonly done: Promise<void> }> = new Map();

  constructor(
    private readonly self: PeerIdentity,
    private readonly assignment: () => Assignment | undefined,
  ) {}

  async topology(): Promise<Topology> {
    const peers = this.assignment()?.peers ?? [];
    this.forgetAllBut(peers);
    await Promise.all(peers.map((peer) => this.refresh(peer)));

    const assignment = this.assignment();
    const members = (assignment?.peers ?? []).flatMap(({ address }) => this.known.get(address) ?? []);
    const primary = members.find(({ name }) => name === assignment?.primary?.name);
    return { epoch: assignment?.epoch ?? 0, voters: assignment?.voters.length ?? 0, primary, members };
  }

  /** What was last heard from a member, for callers that cannot wait. */
  locate(name: string): RosterMember | undefined {
    const peer = this.assignment()?.peers.find((candidate) => candidate.name === name);
    return peer && this.known.get(peer.address);
  }

  meetNewMembers(): void {
    const peers = this.assignment()?.peers ?? [];
    this.forgetAllBut(peers);
    for (const peer of peers) if (!this.known.has(peer.address)) void this.refresh(peer);
  }

  private async refresh({ name, address }: Peer): Promise<void> {
    let asked = this.asked.get(address);
    const known = this.known.get(address);
    const intervalMs = known?.reachable && !known.upToDate ? UNSETTLED_REFRESH_INTERVAL_MS : REFRESH_INTERVAL_MS;
    if (asked === undefined || performance.now() - asked.atMs > intervalMs) {
      asked = { atMs: performance.now(), done: this.describe(address) };
      this.asked.set(address, asked);
    }
    const essential = name === this.assignment()?.primary?.name && known === undefined;
    await Promise.race([asked.done, delay(essential ? ASK_TIMEOUT_MS : PATIENCE_MS, undefined, { ref: false })]);
  }

  private async describe(address: string): Promise<void> {
    try {
      const status = memberStatusSchema.parse(await ask(this.self, address, { ask: 'status' }, ASK_TIMEOUT_MS));
      const { name, id, last, state, details } = status;
      const facts = { name, id, seq: last.seq, reachable: true, upToDate: state === 'upToDate' };
      this.known.set(address, { ...memberDetailsSchema.parse(details), ...facts });
    } catch {
      const last = this.known.get(address);
      if (last !== undefined) this.known.set(address, { ...last, reachable: false, upToDate: false });
    }
  }

  private forgetAllBut(peers: readonly Peer[]): void {
    for (const address of this.asked.keys()) {
      if (peers.some((peer) => peer.address === address)) continue;
      this.asked.delete(address);
      this.known.delete(address);
    }
  }
}
