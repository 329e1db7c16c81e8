import type { Clock } from '../../io/clock.ts';
import { loadReportSchema } from '../../replication/load.ts';
import { moveReportSchema } from '../../replication/move.ts';
import { countSlots } from '../../replication/slots.ts';
import type { MemberStatus } from '../../replication/status.ts';
import type { ClusterRecord } from '../record.ts';
import { mapVersionOf } from '../shard-map.ts';
import type { Finding, ReshardingView, ShardView } from '../view.ts';
import { Autoscaler } from './autoscaler.ts';
import { divideEvenly, pendingHandovers } from './layout.ts';
import * as steps from './steps.ts';
import { allowedCount, type ShardWish } from './wish.ts';

const movesSchema = moveReportSchema.optional();
const loadSchema = loadReportSchema.optional();

/** Changes the number of shards. All that safety needs is in the record and the shards' logs. */
export class Resharder {
  /** Undefined while nothing new is to be decided. What has been decided is still carried out. */
  wish: ShardWish | undefined;
  private readonly autoscaler: Autoscaler = new Autoscaler();
  private readonly parsed: WeakMap<MemberStatus, Pick<steps.ShardFacts, 'moves' | 'load'>> = new WeakMap();
  private facts: steps.ShardFacts[] = [];

  constructor(private readonly clock: Clock) {}

  observe(shards: readonly ShardView[]): void {
    this.facts = shards.map((shard) => this.factsOf(shard));
  }

  /** Whether a shard has heard of a move that this copy of the record has not. */
  isBehind(record: ClusterRecord | undefined): boolean {
    return this.facts.some(({ moves }) => (moves?.lastId ?? 0) > (record?.layout?.lastMoveId ?? Infinity));
  }

  /** If the copy is behind and the stored record is not, the compare-and-swap fails. */
  next(record: ClusterRecord): steps.Step | undefined {
    const { facts, wish } = this;
    const wallMs = this.clock.wallMs();
    if (record.shards.length === 0) return undefined;
    if (!isLaidOut(record) || this.isBehind(record)) return wish && steps.survey(record, facts, wallMs);

    const decided = this.decide(record, wallMs);
    if (decided) return decided;
    const moved = steps.startMoves(steps.shortenMoves(steps.finishMoves(record, facts, wallMs), facts), facts);
    if (moved !== record) return { record: moved, news: tellIfDone(moved) };
    return steps.retireShards(record, facts) ?? steps.forgetShards(record, facts.length);
  }

  /** Whether the shard holds nothing and is wanted for nothing, so that its members may be stopped. */
  isRemovable(record: ClusterRecord | undefined, shard: number): boolean {
    if (!record || !isLaidOut(record) || this.isBehind(record)) return false;
    const { goal, retiredFrom = Infinity } = record.layout;
    if (shard >= record.shards.length && shard >= retiredFrom) return true;
    if (shard >= record.shards.length) return shard >= goal.length && steps.ownAllSlots(record, this.facts);
    // Once the map has told it that it is retired, it begins no more transactions.
    const report = this.facts[shard]?.moves;
    return shard >= retiredFrom && report?.idle === true && report.mapVersion >= mapVersionOf(record.shards);
  }

  get warnings(): readonly Finding[] {
    return this.autoscaler.warnings;
  }

  view(record: ClusterRecord | undefined): ReshardingView | undefined {
    if (!record || !isLaidOut(record)) return undefined;
    const { goal, plannedSlots, moves } = record.layout;
    const leftSlots = slotsLeft(record);
    if (leftSlots === 0 && this.facts.length === goal.length) return undefined;

    const movedSlots = Math.max(0, plannedSlots - leftSlots);
    const heading = `Changing to ${goal.length} ${goal.length === 1 ? 'shard' : 'shards'}`;
    const message = `${heading}: ${movedSlots} of ${plannedSlots} slots have moved.${this.explainWait(record)}`;
    return { shards: goal.length, movedSlots, plannedSlots, moves, message };
  }

  private decide(record: steps.LaidOut, wallMs: number): steps.Step | undefined {
    const { wish } = this;
    const { goal, changedAtMs, retiredFrom } = record.layout;
    const count = wish ? allowedCount(wish, goal.length) : goal.length;
    if (count !== goal.length) {
      const next = steps.setGoal(steps.callOffMoves(record), divideEvenly(steps.divisionOf(record), count), wallMs);
      const message = `Going from ${goal.length} to ${count} shards, for which ${next.layout.plannedSlots} slots move.`;
      return { record: next, news: { reason: 'Resharding', message } };
    }

    const policy = wish?.autoscale;
    if (!policy || slotsLeft(record) > 0 || retiredFrom !== undefined || record.shards.length !== goal.length) {
      this.autoscaler.reset();
      return undefined;
    }
    const loads = goal.map((_, shard) => this.facts[shard]?.load);
    const proposal = this.autoscaler.propose(policy, goal, loads, this.clock.monotonicMs());
    if (!proposal || wallMs - changedAtMs < policy.cooldownMs) return undefined;
    return { record: steps.setGoal(record, proposal.goal, wallMs), news: proposal };
  }

  private explainWait(record: steps.LaidOut): string {
    const { goal, moves } = record.layout;
    const problem = moves.map(({ from }) => this.facts[from]?.moves?.problem).find(Boolean);
    if (moves.length > 0) return problem ? ` A move is held up: ${problem}.` : '';
    if (slotsLeft(record) === 0) {
      const areInUse = this.facts.slice(goal.length).some(({ hasClients }) => hasClients);
      return areInUse ? ' Waiting for clients to leave the empty shards.' : ' Removing the empty shards.';
    }
    const unready = goal.findIndex((_, shard) => !this.facts[shard]?.ready);
    return unready < 0 ? '' : ` Waiting for shard ${unready} to be ready.`;
  }

  private factsOf({ ready, primary, epoch, members }: ShardView): steps.ShardFacts {
    const status = members.find(({ name }) => name === primary)?.status;
    const hasClients = members.some((member) => member.status?.details.drained === false);
    if (status?.role !== 'primary' || status.epoch !== epoch)
      return { ready, hasClients, moves: undefined, load: undefined };
    const reports = this.parsed.get(status) ?? {
      moves: movesSchema.safeParse(status.details.moves).data,
      load: loadSchema.safeParse(status.details.load).data,
    };
    this.parsed.set(status, reports);
    return { ready, hasClients, ...reports };
  }
}

function isLaidOut(record: ClusterRecord): record is steps.LaidOut {
  return record.layout !== undefined;
}

function slotsLeft(record: steps.LaidOut): number {
  const { moves, goal } = record.layout;
  return countSlots([...moves, ...pendingHandovers(steps.divisionAfterMoves(record), goal)]);
}

function tellIfDone(record: steps.LaidOut): Finding | undefined {
  if (slotsLeft(record) > 0) return undefined;
  return { reason: 'Resharded', message: 'Every slot is in its place.' };
}
