import type { Cancel } from '../io/clock.ts';
import { branchLineage } from '../replication/epoch-start.ts';
import type { ShardMap } from '../replication/shard-map.ts';
import type { ControllerOptions } from './controller-options.ts';
import { evenSlots } from './founding.ts';
import { RecordKeeper } from './record-keeper.ts';
import type { ShardRecord } from './record.ts';
import { ShardControl } from './shard-control.ts';
import { drawMap } from './shard-map.ts';
import { tellStep } from './story.ts';
import type { ClusterPlan, ClusterView, MemberView } from './view.ts';

const TICK_MS = 100;
/** A step in the record is announced at once. What members report waits up to this long. */
const ANNOUNCE_MS = 250;

/**
 * Decides the epochs, primaries and voters of one cluster. Each step is a compare-and-swap on the record, so any number
 * of controllers may run at once, and any may finish what another began.
 */
export class Controller {
  private readonly keeper: RecordKeeper;
  private readonly shards: ShardControl[] = [];
  private downAfterMs: number = Infinity;
  private cancelTick: Cancel | undefined;
  private passScheduled: boolean = false;
  private stopped: boolean = false;
  private map: ShardMap | undefined;
  private lastOutline: string = '';
  private announceAtMs: number = -Infinity;

  constructor(private readonly options: ControllerOptions) {
    this.keeper = new RecordKeeper(options.records, options.clock, (error) => {
      if (error && !this.stopped) options.onError(error);
      this.announceAtMs = -Infinity;
      this.schedulePass();
    });
  }

  setPlan(plan: ClusterPlan): void {
    if (this.stopped) return;
    this.downAfterMs = plan.downAfterMs;
    for (const removed of this.shards.splice(plan.shards.length)) removed.stop();
    for (const [shard, { members }] of plan.shards.entries()) {
      this.shards[shard] ??= new ShardControl(shard, this.options, this.keeper, () => this.schedulePass());
      this.shards[shard].setPlan(members);
    }
    this.tick();
  }

  view(): ClusterView {
    const shards = this.shards.map((shard) => shard.view());
    return { ready: shards.length > 0 && shards.every((shard) => shard.ready), shards };
  }

  /** Moves the role to the member named `to`, or to the most caught-up one. Resolves to its name once it serves. */
  async switchover(shard: number, to?: string): Promise<string> {
    return this.shardControl(shard).request('switchover', to);
  }

  /** Promotes a member although too few voters answer. Writes that only the others hold are lost. */
  async forcePromote(shard: number, to?: string): Promise<string> {
    return this.shardControl(shard).request('force', to);
  }

  /** Has every caught-up replica compare all its keys with the primary. Resolves to those that finished. */
  async verify(shard: number): Promise<MemberView[]> {
    const control = this.shardControl(shard);
    const roundsOf = (member: MemberView): number => member.status?.verification.fullRounds ?? 0;
    const replicas = (): MemberView[] => control.view().members.filter((member) => member.role === 'replica');
    const before = new Map(replicas().flatMap((member) => (member.caughtUp ? [[member.name, roundsOf(member)]] : [])));
    const finished = (member: MemberView): boolean => roundsOf(member) > (before.get(member.name) ?? Infinity);

    control.startVerification();
    do await new Promise<void>((resolve) => this.options.clock.after(1000, resolve));
    while (replicas().some((member) => member.status?.verification.running && !finished(member)));
    return replicas().filter(finished);
  }

  stop(): void {
    this.stopped = true;
    this.cancelTick?.();
    for (const shard of this.shards) shard.stop();
  }

  private shardControl(shard: number): ShardControl {
    const control = this.shards[shard];
    if (!control) throw new Error(`Cluster ${this.options.cluster} has no shard ${shard}.`);
    this.schedulePass();
    return control;
  }

  private tick(): void {
    this.cancelTick?.();
    this.cancelTick = this.options.clock.after(TICK_MS, () => this.tick());
    for (const shard of this.shards) shard.tick(this.downAfterMs);
    this.schedulePass();
  }

  private schedulePass(): void {
    if (this.passScheduled) return;
    this.passScheduled = true;
    this.options.clock.soon(() => {
      this.passScheduled = false;
      if (!this.stopped) this.pass();
    });
  }

  private pass(): void {
    const doubted = this.shards.filter((shard) => shard.doubtsRecord());
    this.keeper.refresh(doubted.length > 0);

    const trusted = this.shards.filter((shard) => !doubted.includes(shard));
    const map = (this.map = drawMap(this.keeper.shards ?? [], this.view().shards, this.map));
    const advanced = trusted.flatMap((shard) => (shard.unrecorded ? [] : (shard.advance(map) ?? [])));
    const changed = [...advanced, ...this.found(trusted.filter((shard) => shard.unrecorded))];
    if (changed.length > 0 && this.keeper.writable) this.write(changed);
    this.announceChange();
  }

  /** A new record divides the slots among all shards at once. A shard that is added later starts with none. */
  private found(unrecorded: readonly ShardControl[]): ShardRecord[] {
    const isNew = this.keeper.shards?.length === 0;
    const founded = unrecorded.flatMap((control) => {
      const { shard, record } = control;
      const founding = control.found();
      const slots = isNew ? evenSlots(shard, this.shards.length) : (record?.slots ?? []);
      return 'reason' in founding ? [] : [{ shard, slots, ...founding }];
    });
    if (isNew && founded.length < this.shards.length) return [];
    const eldest = this.keeper.shards?.at(0) ?? founded.at(0);
    return founded.map((record) =>
      eldest && record !== eldest && record.change?.cause === 'bootstrap'
        ? { ...record, lineage: branchLineage(eldest.lineage, record.lineage) }
        : record,
    );
  }

  private write(changed: readonly ShardRecord[]): void {
    const before = changed.map(({ shard }) => this.shards[shard].record);
    this.keeper.write(changed, () => {
      const wallMs = this.options.clock.wallMs();
      for (const [index, after] of changed.entries()) this.options.onEvent(tellStep(before[index], after, wallMs));
    });
  }

  private announceChange(): void {
    const now = this.options.clock.monotonicMs();
    if (now < this.announceAtMs) return;
    this.announceAtMs = now + ANNOUNCE_MS;
    const outline = JSON.stringify(this.view(), (key, value: unknown) =>
      key === 'status' || key === 'lagEntries' || key === 'lagMs' ? undefined : value,
    );
    if (outline === this.lastOutline) return;
    this.lastOutline = outline;
    this.options.onChange();
  }
}
