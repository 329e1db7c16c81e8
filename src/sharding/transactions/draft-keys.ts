import type { Bytes } from '../../io/bytes.ts';
import { ReplyError } from '../../resp/reply.ts';
import { POSITIONS_PER_SLOT, slotOf } from '../../storage/position.ts';
import {
  type KeyRef,
  type Keys,
  type PositionRange,
  type ScanPage,
  SPACE_COUNT,
  type Stored,
} from '../../storage/store.ts';
import type { Gathered } from './gathered.ts';
import { PartialTree } from './partial-tree.ts';

/** Ends a run that has met something not yet fetched. No client sees it: the command is run again. */
export const NOT_FETCHED: ReplyError = new ReplyError('ERR a value has yet to be fetched from its shard');

interface Draft extends Stored {
  readonly tree: PartialTree | undefined;
}

interface Space {
  /** The database whose keys show through, if it has not been cleared. */
  readonly base: number | undefined;
  readonly drafts: Map<Bytes, Draft | undefined>;
  added: number;
}

/** Keys of several shards, in memory, for one run of a command. Its changes stay here. */
export class DraftKeys implements Keys {
  private readonly spaces: Space[] = Array.from({ length: SPACE_COUNT }, (_, base) => ({
    base,
    drafts: new Map(),
    added: 0,
  }));

  constructor(private readonly gathered: Gathered) {}

  /** A key that has not been fetched looks absent, so that one run finds as many of them as it can. */
  get(space: number, key: Bytes): Draft | undefined {
    const { base, drafts } = this.spaces[space];
    if (base !== undefined && !drafts.has(key)) drafts.set(key, this.open({ space: base, key }));
    return drafts.get(key);
  }

  peek(space: number, key: Bytes): Draft | undefined {
    return this.get(space, key);
  }

  put(space: number, key: Bytes, kind: number, expiresAt: number, body: Bytes): void {
    this.replace(space, key, { kind, expiresAt, body, tree: undefined });
  }

  create(space: number, key: Bytes, kind: number, expiresAt: number, body: Bytes): void {
    const tree = new PartialTree(0, 0, new Map(), (around) => this.miss({ space, key }, around));
    this.replace(space, key, { kind, expiresAt, body, tree });
  }

  edit(space: number, key: Bytes): PartialTree {
    return this.get(space, key)!.tree!;
  }

  update(space: number, key: Bytes, expiresAt: number, body: Bytes): void {
    this.replace(space, key, { ...this.get(space, key)!, expiresAt, body });
  }

  /** Reminders matter only to the shard that the effect goes to. */
  remind(): void {}

  delete(space: number, key: Bytes): void {
    this.replace(space, key, undefined);
  }

  move(from: KeyRef, to: KeyRef): void {
    const moved = this.get(from.space, from.key);
    this.delete(from.space, from.key);
    this.replace(to.space, to.key, moved);
  }

  clear(space: number): void {
    this.requireCounts();
    this.spaces[space] = { base: undefined, drafts: new Map(), added: 0 };
  }

  swap(space: number, otherSpace: number): void {
    this.requireCounts();
    [this.spaces[space], this.spaces[otherSpace]] = [this.spaces[otherSpace], this.spaces[space]];
  }

  count(space: number): number {
    const { base, added } = this.spaces[space];
    return (base === undefined ? 0 : this.requireCounts()[base]) + added;
  }

  /** Only a scan asks, and the shards leave out what has expired. */
  countExpiring(): number {
    return 0;
  }

  /** A key that the draft has made is listed at the start of its slot. */
  scan(space: number, { start, end }: PositionRange, count: number): ScanPage {
    const { base, drafts } = this.spaces[space];
    this.requireCounts();
    const page = base === undefined ? { keys: [], next: end } : this.gathered.findPage(base, start, count);
    if (!page) throw NOT_FETCHED;

    const isNew = (key: Bytes): boolean => base === undefined || !this.gathered.find({ space: base, key })?.excerpt;
    const made = [...drafts.keys()].filter((key) => {
      const position = slotOf(key) * POSITIONS_PER_SLOT;
      return start <= position && position < page.next && isNew(key);
    });
    const keys = [...page.keys, ...made].filter((key) => !drafts.has(key) || drafts.get(key) !== undefined);
    return { keys, next: page.next };
  }

  load(): void {
    throw new Error('no command loads a chunk');
  }

  deleteRange(): number {
    throw new Error('no command deletes a range');
  }

  due(): KeyRef[] {
    return [];
  }

  prefetch(): undefined {}

  private replace(space: number, key: Bytes, draft: Draft | undefined): void {
    this.spaces[space].added += Number(draft !== undefined) - Number(this.get(space, key) !== undefined);
    this.spaces[space].drafts.set(key, draft);
  }

  private open(origin: KeyRef): Draft | undefined {
    const found = this.gathered.find(origin);
    if (!found?.excerpt) return undefined;
    const { tree, ...head } = found.excerpt;
    const miss = (around: number | Bytes): never => this.miss(origin, around);
    return { ...head, tree: tree && new PartialTree(tree.size, tree.bytes, found.elements, miss) };
  }

  private miss(origin: KeyRef, around: number | Bytes): never {
    this.gathered.wantElements(origin, around);
    throw NOT_FETCHED;
  }

  private requireCounts(): number[] {
    if (this.gathered.counts) return this.gathered.counts;
    this.gathered.needsAllShards = true;
    throw NOT_FETCHED;
  }
}
