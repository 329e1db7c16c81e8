import { type LoadReport, type Measure, MEASURES } from '../../replication/load.ts';
import type { SlotRange } from '../../replication/shard-map.ts';
import { addSlots, commonSlots, removeSlots } from '../../replication/slots.ts';
import type { Finding } from '../view.ts';
import type { Division } from './layout.ts';
import type { AutoscalePolicy } from './wish.ts';

/** A split that would take less than this off a shard is not worth a shard. */
const MIN_RELIEF = 0.2;

const WORDS: Readonly<Record<Measure, string>> = {
  readsPerSecond: 'reads a second',
  writesPerSecond: 'writes a second',
  readBytesPerSecond: 'bytes read a second',
  writeBytesPerSecond: 'bytes written a second',
  bytes: 'bytes of data',
};

export interface Proposal extends Finding {
  readonly goal: Division;
}

/** A shard's load by the measure in which it is nearest to its limit, or furthest above. */
interface Strain {
  readonly measure: Measure;
  readonly amount: number;
  readonly share: number;
}

/** Decides splits and merges from what primaries report. It holds only how long each has been called for. */
export class Autoscaler {
  /** Shards that are over a limit, and that no split will help. */
  warnings: Finding[] = [];
  private since: Map<string, number> = new Map();

  /** Call it steadily while no slots are moving, and `reset` otherwise. */
  propose(
    policy: AutoscalePolicy,
    division: Division,
    loads: readonly (LoadReport | undefined)[],
    nowMs: number,
  ): Proposal | undefined {
    const before = this.since;
    this.reset();
    const hasLasted = (condition: string): boolean => {
      this.since.set(condition, before.get(condition) ?? nowMs);
      return nowMs - (before.get(condition) ?? nowMs) >= policy.sustainMs;
    };

    const splits = loads
      .flatMap((load, shard) => (load ? [{ shard, load, strain: strainOf(policy, [load]) }] : []))
      .filter(({ shard, strain }) => strain.share > 1 && hasLasted(`hot ${shard}`))
      .toSorted((a, b) => b.strain.share - a.strain.share)
      .flatMap(({ shard, load, strain }) => this.split(policy, division, shard, load, strain) ?? []);
    const merges = neighbours(division).filter(([a, b]) => {
      const [first, second] = [loads[a], loads[b]];
      return (
        first && second && strainOf(policy, [first, second]).share < policy.mergeBelow && hasLasted(`cold ${a} ${b}`)
      );
    });
    if (splits.length > 0) return splits[0];
    return merges.length > 0 && division.length > policy.minShards ? merge(division, ...merges[0]) : undefined;
  }

  reset(): void {
    this.since = new Map();
    this.warnings = [];
  }

  private split(
    { maxShards, limits }: AutoscalePolicy,
    division: Division,
    shard: number,
    load: LoadReport,
    { measure, amount }: Strain,
  ): Proposal | undefined {
    const over = `Shard ${shard} is over its limit of ${Math.round(limits[measure])} ${WORDS[measure]}`;
    const upper = upperHalf(load, measure, amount);
    if (!upper) {
      this.warnings.push(explainHotSpot(over, load, measure));
    } else if (division.length >= maxShards) {
      this.warnings.push({ reason: 'AtMaxShards', message: `${over}, and autoscale.maxShards allows no more shards.` });
    } else {
      const leaving = commonSlots(division[shard], [upper]);
      const goal = [...division.with(shard, removeSlots(division[shard], upper)), leaving];
      return leaving.length > 0
        ? { goal, reason: 'Splitting', message: `${over}, and splits at slot ${upper.start}.` }
        : undefined;
    }
    return undefined;
  }
}

function strainOf({ limits }: AutoscalePolicy, loads: readonly LoadReport[]): Strain {
  const ranges = loads.flatMap((load) => load.ranges);
  return MEASURES.map((measure) => {
    const amount = ranges.reduce((sum, range) => sum + range[measure], 0);
    return { measure, amount, share: amount / limits[measure] };
  }).reduce((worst, strain) => (strain.share > worst.share ? strain : worst));
}

/** The slots above the cut that divides the load most evenly, unless even that is too uneven. */
function upperHalf({ ranges }: LoadReport, measure: Measure, total: number): SlotRange | undefined {
  let below = 0;
  let best = { start: 0, relief: 0 };
  for (const range of ranges) {
    const relief = Math.min(below, total - below) / total;
    if (relief > best.relief) best = { start: range.start, relief };
    below += range[measure];
  }
  return best.relief < MIN_RELIEF ? undefined : { start: best.start, end: ranges[ranges.length - 1].end };
}

function explainHotSpot(over: string, { ranges, hotKey }: LoadReport, measure: Measure): Finding {
  const { start } = ranges.reduce((hottest, range) => (range[measure] > hottest[measure] ? range : hottest));
  if (hotKey?.slot === start) {
    const message = `${over}, mostly for the one key ${hotKey.key}. No split can help: spread its work over several keys.`;
    return { reason: 'HotKey', message };
  }
  const message = `${over}, mostly in slot ${start}. No split can help: use more hash tags or key prefixes.`;
  return { reason: 'HotSlot', message };
}

/** Pairs of shards whose slots touch, the lower number first. Those with the last shard come first: they move the least. */
function neighbours(division: Division): [number, number][] {
  const ranges = division
    .flatMap((slots, shard) => slots.map(({ start }) => ({ start, shard })))
    .toSorted((a, b) => a.start - b.start);
  return ranges
    .slice(1)
    .map(({ shard }, index): [number, number] => [
      Math.min(shard, ranges[index].shard),
      Math.max(shard, ranges[index].shard),
    ])
    .toSorted((a, b) => b[1] - a[1]);
}

/** Shards are numbered without gaps, so the last one's slots go to the one that the merge has emptied. */
function merge(division: Division, kept: number, emptied: number): Proposal {
  const goal = division
    .with(kept, division[emptied].reduce(addSlots, [...division[kept]]))
    .with(emptied, division[division.length - 1])
    .slice(0, -1);
  return { goal, reason: 'Merging', message: `Shards ${kept} and ${emptied} have little to do, and merge.` };
}
