import {
  type MappedMember,
  type MappedShard,
  type ShardMap,
  SLOT_COUNT,
  type SlotRange,
} from '../replication/shard-map.ts';

/** Stands for the owner of a slot that no shard is known to own just now. */
const NOBODY = -1;

/**
 * What one member believes about all the shards: the controller's map, corrected by what the shards say of themselves.
 * The corrections keep it right while no controller runs. Being wrong costs a retry, never data.
 */
export class Directory {
  map: ShardMap = { version: 0, shards: [] };
  /** Rises whenever `ownerOf` changes. */
  revision: number = 0;
  private owners: Int16Array = new Int16Array(SLOT_COUNT).fill(NOBODY);
  /** What each shard last said that it owns, the latest word last. */
  private readonly claims: Map<number, readonly SlotRange[]> = new Map();
  private readonly listeners: (() => void)[] = [];

  constructor(readonly self: number) {}

  /** Those that are in use. */
  get shards(): number[] {
    return this.map.shards.flatMap(({ shard, retired }) => (retired ? [] : [shard]));
  }

  /** Whether a shard that was in the map of version `since` is gone. It had no slots and no transaction records. */
  isRemoved(shard: number, since: number): boolean {
    return this.map.version >= since && !this.find(shard);
  }

  /** Called after any change. */
  listen(listener: () => void): void {
    this.listeners.push(listener);
  }

  ownerOf(slot: number): number {
    return this.owners[slot];
  }

  find(shard: number): MappedShard | undefined {
    return this.map.shards.find((candidate) => candidate.shard === shard);
  }

  primaryOf(shard: number): MappedMember | undefined {
    const found = this.find(shard);
    return found?.members.find(({ name }) => name === found.primary);
  }

  /** The runs of slots that have one owner, in order. */
  ranges(): (SlotRange & { shard: number })[] {
    const ranges: (SlotRange & { shard: number })[] = [];
    for (const [slot, shard] of this.owners.entries()) {
      const last = ranges.at(-1);
      if (last?.shard === shard) last.end++;
      else ranges.push({ start: slot, end: slot + 1, shard });
    }
    return ranges.filter(({ shard }) => shard !== NOBODY);
  }

  /** Takes from a controller's map whatever is not older than what is known. */
  learnMap(map: ShardMap): void {
    const isCurrent = map.version >= this.map.version;
    const shards = (isCurrent ? map : this.map).shards.map((listed) => {
      const told = map.shards.find(({ shard }) => shard === listed.shard);
      return told ? mergeShard(this.find(told.shard), told, isCurrent) : listed;
    });
    this.map = { version: Math.max(map.version, this.map.version), shards, entrance: map.entrance };
    this.redraw();
  }

  learnPrimary(shard: number, epoch: number, primary: string): void {
    const known = this.find(shard);
    if (!known || epoch < known.epoch || (epoch === known.epoch && primary === known.primary)) return;
    const shards = this.map.shards.map((each) => (each === known ? { ...known, epoch, primary } : each));
    this.map = { ...this.map, shards };
    this.announce();
  }

  learnClaim(shard: number, owned: readonly SlotRange[]): void {
    if (JSON.stringify(owned) === JSON.stringify(this.claims.get(shard))) return;
    this.claims.delete(shard);
    this.claims.set(shard, owned);
    this.redraw();
  }

  /** For a shard that is no longer heard from, whose last word would grow stale. */
  forgetClaim(shard: number): void {
    if (shard !== this.self && this.claims.delete(shard)) this.redraw();
  }

  private redraw(): void {
    const owners = new Int16Array(SLOT_COUNT).fill(NOBODY);
    const unheard = this.map.shards.filter(({ shard }) => !this.claims.has(shard));
    for (const { shard, slots } of unheard) for (const { start, end } of slots) owners.fill(shard, start, end);
    for (const [shard, slots] of this.claims) {
      if (this.find(shard)) for (const { start, end } of slots) owners.fill(shard, start, end);
    }
    for (const { start, end } of this.claims.get(this.self) ?? []) owners.fill(this.self, start, end);

    if (owners.some((shard, slot) => shard !== this.owners[slot])) this.revision++;
    this.owners = owners;
    this.announce();
  }

  private announce(): void {
    for (const listener of this.listeners) listener();
  }
}

function mergeShard(known: MappedShard | undefined, told: MappedShard, areSlotsCurrent: boolean): MappedShard {
  if (!known) return told;
  if (known.lineage !== told.lineage) return areSlotsCurrent ? told : known;
  const knowsBetter = known.epoch > told.epoch || (known.epoch === told.epoch && told.primary === undefined);
  const { epoch, primary } = knowsBetter ? known : told;
  const members = told.members.map((member) => ({
    ...member,
    endpoint: member.endpoint ?? known.members.find(({ name }) => name === member.name)?.endpoint,
  }));
  return { ...(areSlotsCurrent ? told : known), epoch, primary, members };
}
