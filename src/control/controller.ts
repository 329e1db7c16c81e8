import type { Cancel } from '../io/clock.ts';
import { branchLineage } from '../replication/epoch-start.ts';
import type { Entrance, ShardMap } from '../replication/shard-map.ts';
import type { ControllerOptions } from './controller-options.ts';
import { firstSlots } from './founding.ts';
import { RecordKeeper } from './record-keeper.ts';
import type { ClusterRecord, ShardRecord } from './record.ts';
import { Resharder } from './resharding/resharder.ts';
import { ShardControl } from './shard-control.ts';
import { drawMap, isDraining, mapVersionOf } from './shard-map.ts';
import { tellStep } from './story.ts';
import type { ClusterPlan, ClusterView } from './view.ts';

const TICK_MS = 100;
/** Both the cost of a pass and the rate of reports grow with the shards, so with many, reports must share passes. */
const PASS_GAP_MS_PER_SHARD = 0.5;
/** How often the record is read while the shards know of moves that it lacks. */
const RECHECK_MS = 250;
/** A step in the record is announced at once. What members report waits up to this long. */
const ANNOUNCE_MS = 250;

/**
 * Decides the epochs, primaries and voters of one cluster. Each step is a compare-and-swap on the record, so any number
 * of controllers may run at once, and any may finish what another began.
 */
export class Controller {
  private readonly keeper: RecordKeeper;
  private readonly resharder: Resharder;
  private readonly shards: ShardControl[] = [];
  private downAfterMs: number = Infinity;
  private cancelTick: Cancel | undefined;
  private passScheduled: boolean = false;
  private nextPassAtMs: number = -Infinity;
  private stopped: boolean = false;
  private entrance: Entrance | undefined;
  private map: ShardMap | undefined;
  private lastOutline: string = '';
  private announceAtMs: number = -Infinity;

  constructor(private readonly options: ControllerOptions) {
    this.resharder = new Resharder(options.clock);
    this.keeper = new RecordKeeper(options.records, options.clock, (error) => {
      if (error && !this.stopped) options.onError(error);
      this.announceAtMs = -Infinity;
      this.schedulePass();
    });
  }

  setPlan(plan: ClusterPlan): void {
    if (this.stopped) return;
    this.downAfterMs = plan.downAfterMs;
    this.entrance = plan.entrance;
    this.resharder.wish = plan.wish;
    for (const removed of this.shards.splice(plan.shards.length)) removed.stop();
    for (const [shard, { members }] of plan.shards.entries()) {
      this.shards[shard] ??= new ShardControl(shard, this.options, this.keeper, () => this.schedulePass());
      this.shards[shard].setPlan(members);
    }
    this.tick();
  }

  /** The record as it was last read or written. */
  get record(): ClusterRecord | undefined {
    return this.keeper.record;
  }

  view(): ClusterView {
    const { resharder } = this;
    const { record } = this.keeper;
    const shards = this.shards.map((each) => ({
      ...each.view(),
      draining: isDraining(record, each.shard),
      removable: resharder.isRemovable(record, each.shard),
    }));
    const ready = shards.length > 0 && shards.every((shard) => shard.ready);
    return { ready, shards, resharding: resharder.view(record), overloads: resharder.warnings };
  }

  stop(): void {
    this.stopped = true;
    this.cancelTick?.();
    for (const shard of this.shards) shard.stop();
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
    const { clock } = this.options;
    const run = (): void => {
      this.passScheduled = false;
      if (!this.stopped) this.pass();
      this.nextPassAtMs = clock.monotonicMs() + (this.shards.length - 1) * PASS_GAP_MS_PER_SHARD;
    };
    const waitMs = this.nextPassAtMs - clock.monotonicMs();
    if (waitMs >= 1) clock.after(waitMs, run);
    else clock.soon(run);
  }

  private pass(): void {
    const { record } = this.keeper;
    const doubted = this.shards.filter((shard) => shard.doubtsRecord());
    const views = this.shards.map((shard) => shard.view());
    this.resharder.observe(views);
    const isCopyOld = this.options.clock.monotonicMs() - this.keeper.answeredAtMs > RECHECK_MS;
    this.keeper.refresh(doubted.length > 0 || (isCopyOld && this.resharder.isBehind(record)));

    const trusted = this.shards.filter((shard) => !doubted.includes(shard));
    const map = (this.map = drawMap(record, views, this.entrance, this.map));
    const advanced = trusted.flatMap((shard) => (shard.unrecorded ? [] : (shard.advance(map) ?? [])));
    const unrecorded = trusted.filter((each) => each.unrecorded && !this.resharder.isRemovable(record, each.shard));
    const changed = [...advanced, ...this.found(unrecorded)];
    if (changed.length > 0 && this.keeper.writable) this.write(changed);
    else if (record && this.keeper.writable) this.reshard(record);
    this.announceChange();
  }

  /** A new record divides the slots among all shards at once. A shard that is added later starts with none. */
  private found(unrecorded: readonly ShardControl[]): ShardRecord[] {
    const isNew = this.keeper.shards?.length === 0;
    const slotsVersion = isNew ? 0 : mapVersionOf(this.keeper.shards ?? []) + 1;
    let nextShard = this.keeper.shards?.length ?? 0;
    const founded = unrecorded.flatMap((control) => {
      const { shard, record } = control;
      const founding = control.found();
      // The record has no gaps.
      if ('reason' in founding || shard > nextShard) return [];
      if (shard === nextShard) nextShard++;
      return [
        { shard, slots: record?.slots ?? [], slotsVersion: record ? record.slotsVersion : slotsVersion, ...founding },
      ];
    });
    if (isNew && founded.length < this.shards.length) return [];
    if (isNew) for (const record of founded) record.slots = firstSlots(record.shard, founded);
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

  private reshard(record: ClusterRecord): void {
    const step = this.resharder.next(record);
    if (!step) return;
    const { reason, message } = step.news ?? {};
    const event = { shard: 0, epoch: record.shards[0].epoch, type: 'Normal' } as const;
    this.keeper.replace(step.record, () => reason && message && this.options.onEvent({ ...event, reason, message }));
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
