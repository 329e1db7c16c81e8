import { compareLeaderships, includesVoter, leadershipOf, type Assignment } from '../replication/assignment.ts';
import type { ShardMap } from '../replication/shard-map.ts';
import type { MemberStatus, RoleRequest } from '../replication/status.ts';
import type { ControllerOptions } from './controller-options.ts';
import { diagnose } from './diagnosis.ts';
import { foundShard, type Founding } from './founding.ts';
import { MemberWatch } from './member-watch.ts';
import { caughtUpMembers, isServing, primaryStatus, type Observation } from './observation.ts';
import { fencedVoters } from './promotion.ts';
import type { RecordKeeper } from './record-keeper.ts';
import type { ShardRecord } from './record.ts';
import { ShardProcedure } from './shard-procedure.ts';
import type { Finding, MemberView, PlannedMember, ShardView } from './view.ts';

/** One shard in the care of one controller: the links to its members, and what they are told. */
export class ShardControl {
  private planned: readonly PlannedMember[] = [];
  private readonly watches: Map<string, MemberWatch> = new Map();
  private readonly procedure: ShardProcedure;

  /** The furthest that a member has been seen ahead of the copy of the record, and since when. */
  private ahead: { readonly epoch: number; readonly sinceMs: number } | undefined;
  /** The latest that the record itself has been. */
  private furthest: ShardRecord | undefined;
  private missingSinceMs: number | undefined;
  private readonly plannedAtMs: number;

  constructor(
    readonly shard: number,
    private readonly options: ControllerOptions,
    private readonly keeper: RecordKeeper,
    private readonly onReport: () => void,
  ) {
    this.plannedAtMs = options.clock.monotonicMs();
    this.procedure = new ShardProcedure(options.clock);
  }

  get record(): ShardRecord | undefined {
    return this.keeper.shards?.find(({ shard }) => shard === this.shard);
  }

  setPlan(planned: readonly PlannedMember[]): void {
    this.planned = planned;
    for (const [name, watch] of this.watches) {
      if (planned.some((member) => member.name === name && member.address === watch.address)) continue;
      watch.close();
      this.watches.delete(name);
    }
    const { cluster, clock, network } = this.options;
    for (const { name, address } of planned) {
      if (address === undefined || this.watches.has(name)) continue;
      const member = { cluster, shard: this.shard, name };
      this.watches.set(name, new MemberWatch(member, address, clock, network, this.onReport));
    }
  }

  tick(downAfterMs: number): void {
    for (const watch of this.watches.values()) watch.tick(downAfterMs);
  }

  /** Whether a member knows of a step that the copy of the record lacks, and no read has followed since. */
  doubtsRecord(): boolean {
    if (this.record && !this.wentBack) this.furthest = this.record;
    // An older copy may be of a removed shard with this number, whose voters the new volumes would then wait for.
    if (this.record && this.keeper.askedAtMs < this.plannedAtMs) return true;
    const seen = this.observe();
    const later = (seen?.statuses ?? this.statuses()).flatMap(({ leadership }) =>
      leadership && (!seen || compareLeaderships(leadership, seen.record) > 0) ? [leadership] : [],
    );
    if (later.length === 0) {
      this.ahead = undefined;
      return false;
    }
    const epoch = Math.max(...later.map((leadership) => leadership.epoch + (leadership.primary ? 0.5 : 0)));
    if (epoch !== this.ahead?.epoch) this.ahead = { epoch, sinceMs: this.options.clock.monotonicMs() };
    return this.keeper.askedAtMs < this.ahead.sinceMs;
  }

  /** Whether the record has nothing on this shard, or was put back to a state that the volumes have left behind. */
  get unrecorded(): boolean {
    if (!this.keeper.shards) return false;
    return !this.record || this.wentBack || (this.ahead !== undefined && this.keeper.askedAtMs >= this.ahead.sinceMs);
  }

  /** The record that an unrecorded shard should get, or why it cannot get one yet. */
  found(): Founding | Finding {
    const { clock } = this.options;
    if (this.missingSinceMs === undefined) {
      this.missingSinceMs = clock.monotonicMs();
      for (const watch of this.watches.values()) watch.send();
    }
    const since = this.missingSinceMs;
    const fresh = this.statuses().filter(({ name }) => (this.watches.get(name)?.report?.echo ?? -Infinity) >= since);
    return foundShard(this.planned, fresh, clock.wallMs());
  }

  /** Tells the members how things stand, and returns the next record if the procedure calls for one. */
  advance(map: ShardMap): ShardRecord | undefined {
    const seen = this.observe();
    if (!seen) return undefined;
    this.missingSinceMs = undefined;
    const { record } = seen;

    const request = seen.statuses
      .map((status) => status.request)
      .find((candidate) => candidate?.epoch === record.epoch);
    const step = this.procedure.next(seen, request);
    if (request && step.decline !== undefined) this.decline(request, step.decline);

    const assignment = this.assignment(record);
    const move = this.keeper.record?.layout?.moves.find(({ from }) => from === this.shard);
    for (const [name, watch] of this.watches) {
      const isPrimary = name === record.primary?.name;
      watch.direct(
        {
          assignment,
          holdEpoch: step.hold && isPrimary ? record.epoch : undefined,
          move: isPrimary ? move : undefined,
        },
        map,
      );
    }
    return step.write;
  }

  view(): ShardView {
    const seen = this.observe();
    const finding = seen && !this.unrecorded ? diagnose(seen, (name) => this.troubleOf(name)) : this.whyUnrecorded();
    const problem = finding && this.withDamage(finding);
    return {
      shard: this.shard,
      epoch: seen?.record.epoch ?? 0,
      primary: seen?.record.primary?.name,
      serving: seen !== undefined && isServing(seen),
      ready: problem === undefined,
      problem,
      slots: seen?.record.slots ?? [],
      members: this.viewMembers(seen),
    };
  }

  stop(): void {
    this.setPlan([]);
  }

  /** The members that could say so may be out of reach, and half of an even set would then be promoted without them. */
  private get wentBack(): boolean {
    const { record, furthest } = this;
    if (!record || record.lineage !== furthest?.lineage) return false;
    // A rebuild may reuse an epoch that no member had heard of, and its fence reaches them all.
    const isRebuilding = record.change?.cause === 'rebuild' && !record.primary;
    return !isRebuilding && compareLeaderships(record, furthest) < 0;
  }

  private statuses(): MemberStatus[] {
    return this.planned
      .map(({ name }) => this.watches.get(name)?.report?.status)
      .filter((status) => status !== undefined);
  }

  private observe(): Observation | undefined {
    const { record, planned } = this;
    if (!record) return undefined;
    const statuses = this.statuses().filter(({ leadership }) => !leadership || leadership.lineage === record.lineage);
    return { record, planned, statuses, wallMs: this.options.clock.wallMs() };
  }

  private assignment(record: ShardRecord): Assignment {
    const peers = this.planned.flatMap(({ name, address }) => (address === undefined ? [] : [{ name, address }]));
    return { ...leadershipOf(record), peers };
  }

  private decline(request: RoleRequest, reason: string): void {
    const asker = this.statuses().find((status) => status.request === request);
    if (asker) this.watches.get(asker.name)?.send({ declined: { id: request.id, reason } });
  }

  private troubleOf(name: string): string {
    const watch = this.watches.get(name);
    if (!watch) return 'it has no address';
    if (watch.damage) return 'it cannot open its files';
    return watch.report ? "its volume holds another cluster's data, and must be replaced" : watch.trouble;
  }

  /** Whatever else is wrong, a person should hear of a damaged file. */
  private withDamage({ reason, message }: Finding): Finding {
    const damaged = [...this.watches].flatMap(([name, { damage }]) => (damage ? [`On ${name}, ${damage}.`] : []));
    if (damaged.length > 0 && reason === 'WaitingForMembers') {
      damaged.push(
        'Put the file right and restart that member, or delete its volume, losing any write that it alone holds.',
      );
    }
    const isCause = damaged.length > 0 && reason === 'MemberUnreachable';
    return { reason: isCause ? 'MemberDamaged' : reason, message: [message, ...damaged].join(' ') };
  }

  private whyUnrecorded(): Finding {
    if (!this.keeper.shards) {
      return {
        reason: 'RecordUnavailable',
        message: this.keeper.error?.message ?? 'The record has not been read yet.',
      };
    }
    const founding = foundShard(this.planned, this.statuses(), 0);
    return 'reason' in founding
      ? founding
      : { reason: 'Initialising', message: "The shard's record is being written." };
  }

  private viewMembers(seen: Observation | undefined): MemberView[] {
    const voters = seen?.record.voters ?? [];
    const replicas = seen && primaryStatus(seen)?.replicas;
    const caughtUp = seen && caughtUpMembers(seen);
    // A record that a member has left behind may not name all whose answer is needed.
    const fenced = seen && !this.ahead && !this.wentBack ? fencedVoters(seen.record) : undefined;

    return this.planned.map(({ name, address }) => {
      const isIt = (member: { readonly name: string }): boolean => member.name === name;
      const status = this.watches.get(name)?.report?.status;
      const progress = replicas?.find(isIt) ?? status;
      return {
        name,
        address,
        reachable: status !== undefined,
        role: seen?.record.primary?.name === name ? 'primary' : 'replica',
        voter: status ? includesVoter(voters, status.id) : voters.some(isIt),
        caughtUp: caughtUp?.some(isIt) ?? false,
        removable: fenced !== undefined && !fenced.some(isIt),
        lagEntries: progress?.lagEntries ?? 0,
        lagMs: progress?.lagMs ?? 0,
        status,
      };
    });
  }
}
