import type { LoadReport } from '../../replication/load.ts';
import type { MoveReport } from '../../replication/move.ts';
import { SLOT_COUNT } from '../../replication/shard-map.ts';
import { commonSlots, countSlots } from '../../replication/slots.ts';
import type { ClusterRecord, ShardRecord } from '../record.ts';
import { mapVersionOf } from '../shard-map.ts';
import type { Finding } from '../view.ts';
import { type Division, handOver, isComplete, type Layout, pendingHandovers } from './layout.ts';

/** A move that is cut short starts again, and its keys take room twice, so none is much larger than this. */
const MAX_MOVE_KEYS = 200_000;
const MAX_MOVE_BYTES = 64 * 1024 * 1024;
const MAX_CONCURRENT_MOVES = 8;
/** A range that has to be copied more often than this gives way to shorter ones. They grow again as they succeed. */
const MAX_COPIES = 3;
const SHORTENING = 4;
const REGROWTH = 1.25;

/** One shard of the controller's plan. The reports are its serving primary's. */
export interface ShardFacts {
  readonly ready: boolean;
  /** Some member has clients, or may yet get some. */
  readonly hasClients: boolean;
  readonly moves: MoveReport | undefined;
  readonly load: LoadReport | undefined;
}

export type LaidOut = ClusterRecord & { readonly layout: Layout };

/** The next record, and what to tell of it. */
export interface Step {
  readonly record: LaidOut;
  readonly news?: Finding;
}

export function divisionOf({ shards }: ClusterRecord): Division {
  return shards.map(({ slots }) => slots);
}

/**
 * Takes the layout from the shards' own logs, for a record that is new, was rebuilt, or was put back to an old state.
 * Moves finish without a controller, so it can wait until there is none.
 */
export function survey(record: ClusterRecord, facts: readonly ShardFacts[], wallMs: number): Step | undefined {
  const reports = record.shards.flatMap(({ shard }) => facts[shard]?.moves ?? []);
  const goal = reports.map(({ owned }) => owned);
  if (reports.length < record.shards.length || reports.some(({ outgoing }) => outgoing) || !isComplete(goal)) {
    return undefined;
  }
  const lastMoveId = Math.max(...reports.map(({ lastId }) => lastId));
  const slotsVersion = Math.max(...reports.map(({ mapVersion }) => mapVersion), mapVersionOf(record.shards)) + 1;
  const shards = record.shards.map((shard, index) => ({ ...shard, slots: goal[index], slotsVersion }));
  return {
    record: { ...record, shards, layout: { goal, plannedSlots: 0, moves: [], lastMoveId, changedAtMs: wallMs } },
  };
}

/** Slots that are moving count as moved. If a move ends although it was called off, later ones make up for that. */
export function divisionAfterMoves(record: LaidOut): Division {
  return record.layout.moves.filter(({ isCalledOff }) => !isCalledOff).reduce(handOver, divisionOf(record));
}

/** A move that is stuck, as on a full disk, would otherwise keep both its shards out of the next plan. */
export function callOffMoves(record: LaidOut): LaidOut {
  const moves = record.layout.moves.map((move) => ({ ...move, isCalledOff: true }));
  return { ...record, layout: { ...record.layout, moves } };
}

/** Each flush starts a copy again, so a range that takes longer than the time between two would never arrive. */
export function shortenMoves(record: LaidOut, facts: readonly ShardFacts[]): LaidOut {
  const starved = record.layout.moves.find(({ id, from, start, end, isCalledOff }) => {
    const source = facts[from]?.moves;
    return !isCalledOff && end - start > 1 && source?.outgoing?.id === id && source.copies > MAX_COPIES;
  });
  if (!starved) return record;

  const moves = record.layout.moves.map((move) => (move === starved ? { ...move, isCalledOff: true } : move));
  const maxMoveSlots = Math.ceil((starved.end - starved.start) / SHORTENING);
  return { ...record, layout: { ...record.layout, moves, maxMoveSlots } };
}

export function setGoal(record: LaidOut, division: Division, wallMs: number): LaidOut {
  const goal = division.map((slots) => [...slots]);
  const plannedSlots = countSlots(pendingHandovers(divisionOf(record), goal));
  const shards = raiseMapVersion(record, record.shards);
  const layout = { ...record.layout, goal, plannedSlots, maxMoveSlots: undefined, changedAtMs: wallMs };
  return { ...record, shards, layout };
}

/** A source reports a move done only once the destination has committed its adoption, or dropped its copy. */
export function finishMoves(record: LaidOut, facts: readonly ShardFacts[], wallMs: number): LaidOut {
  const done = record.layout.moves.filter(({ id, from }) => (facts[from]?.moves?.lastSentId ?? 0) >= id);
  if (done.length === 0) return record;

  const handedOver = done.filter((move) => commonSlots(facts[move.from].moves!.owned, [move]).length === 0);
  const division = handedOver.reduce(handOver, divisionOf(record));
  const slotsVersion = mapVersionOf(record.shards) + 1;
  const shards = record.shards.map((shard, index) =>
    division[index] === shard.slots ? shard : { ...shard, slots: [...division[index]], slotsVersion },
  );
  const moves = record.layout.moves.filter((move) => !done.includes(move));
  let { maxMoveSlots } = record.layout;
  if (maxMoveSlots && handedOver.length > 0) maxMoveSlots = Math.min(SLOT_COUNT, Math.ceil(maxMoveSlots * REGROWTH));
  return { ...record, shards, layout: { ...record.layout, moves, maxMoveSlots, changedAtMs: wallMs } };
}

/** Slots go only to a shard that has all its copies. */
export function startMoves(record: LaidOut, facts: readonly ShardFacts[]): LaidOut {
  const { goal, retiredFrom = Infinity, maxMoveSlots = Infinity } = record.layout;
  const moves = [...record.layout.moves];
  let { lastMoveId } = record.layout;
  const isIdle = (shard: number): boolean => moves.every(({ from, to }) => from !== shard && to !== shard);

  for (const { start, end, from, to } of pendingHandovers(divisionOf(record), goal)) {
    const source = facts[from]?.moves;
    const isOpen = to < retiredFrom && facts[to]?.ready && facts[to].moves !== undefined;
    if (!source || !isOpen || !isIdle(from) || !isIdle(to) || moves.length >= MAX_CONCURRENT_MOVES) continue;
    const slots = Math.min(slotsPerMove(source, end - start), maxMoveSlots);
    moves.push({ id: ++lastMoveId, start, end: start + slots, from, to });
  }
  return lastMoveId === record.layout.lastMoveId
    ? record
    : { ...record, layout: { ...record.layout, moves, lastMoveId } };
}

/** Takes the shards that the goal has no place for out of use, once all agree that they have no slots and no clients. */
export function retireShards(record: LaidOut, facts: readonly ShardFacts[]): Step | undefined {
  const { shards, layout } = record;
  const kept = layout.goal.length;
  const spare = shards.slice(kept, layout.retiredFrom);
  const areEmpty = spare.every(({ shard, slots }) => slots.length === 0 && facts[shard]?.moves?.empty);
  const areInUse = spare.some(({ shard }) => facts[shard]?.hasClients);
  if (spare.length === 0 || !areEmpty || areInUse || !ownAllSlots(record, facts)) return undefined;

  const message = `The shards from ${kept} on are empty, and no longer in use.`;
  return {
    record: { ...record, shards: raiseMapVersion(record, shards), layout: { ...layout, retiredFrom: kept } },
    news: { reason: 'ShardsRetired', message },
  };
}

/**
 * Forgets the retired shards that have left the plan, and so stopped. It does not wait for all of them, since one may
 * have a transaction that ends only when another is known to be gone. After the last, their numbers may be used again.
 */
export function forgetShards(record: LaidOut, planned: number): Step | undefined {
  const { retiredFrom } = record.layout;
  if (retiredFrom === undefined) return undefined;
  const kept = Math.max(planned, retiredFrom);
  if (kept > retiredFrom && kept >= record.shards.length) return undefined;

  const shards = raiseMapVersion(record, record.shards.slice(0, kept));
  const layout = { ...record.layout, retiredFrom: kept > retiredFrom ? retiredFrom : undefined };
  return { record: { ...record, shards, layout } };
}

/** Whether the goal's shards say that they own every slot, and no move could change that. */
export function ownAllSlots({ layout }: LaidOut, facts: readonly ShardFacts[]): boolean {
  return layout.moves.length === 0 && isComplete(layout.goal.map((_, shard) => facts[shard]?.moves?.owned ?? []));
}

function raiseMapVersion(record: ClusterRecord, shards: readonly ShardRecord[]): ShardRecord[] {
  return shards.with(0, { ...shards[0], slotsVersion: mapVersionOf(record.shards) + 1 });
}

function slotsPerMove({ owned, keys, bytes }: MoveReport, pending: number): number {
  const moves = Math.max(keys / MAX_MOVE_KEYS, bytes / MAX_MOVE_BYTES) * (pending / Math.max(1, countSlots(owned)));
  return Math.ceil(pending / Math.max(1, Math.ceil(moves)));
}
