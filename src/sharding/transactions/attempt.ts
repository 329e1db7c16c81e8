import { type Bytes, fromBuffer } from '../../io/bytes.ts';
import { decodeEffects, encodeEffects } from '../../keyspace/effect-codec.ts';
import { SLOT_COUNT, type SlotRange } from '../../replication/shard-map.ts';
import { slotAt, slotOf } from '../../storage/position.ts';
import type { KeyRef } from '../../storage/store.ts';
import type { Cause } from '../causes.ts';
import type { Directory } from '../directory.ts';
import type { Line } from '../line.ts';
import type { Mesh } from '../mesh.ts';
import { addSlots, countSlots } from '../../replication/slots.ts';
import { divideEffects } from './division.ts';
import { DraftKeys, NOT_FETCHED } from './draft-keys.ts';
import { Gathered } from './gathered.ts';
import { LIST, LOCK, PREPARE, READ, type Reading, type Refusal, UNLOCK, type Want } from './protocol.ts';

/** What a transaction locks. */
export interface Reach {
  readonly keys: readonly KeyRef[];
  readonly isWhole: boolean;
  readonly writes: boolean;
}

/** One try at a transaction: the coordinator's dealings with the participants, up to their votes. */
export class Attempt {
  readonly gathered: Gathered = new Gathered();
  /** The primary of each shard that was asked for locks. A later one knows nothing of them. */
  readonly lines: Map<number, Line> = new Map();
  private readonly owners: Map<number, number> = new Map();
  private readonly owned: Map<number, SlotRange[]> = new Map();

  constructor(
    readonly id: Bytes,
    private readonly reach: Reach,
    private readonly directory: Directory,
    private readonly mesh: Mesh,
  ) {}

  /**
   * Asks all shards at once and waits for no lock, or else asks one shard after another in rising order. Either way
   * no cycle of waiting transactions can form.
   */
  async lock(waits: boolean): Promise<Refusal | undefined> {
    const { directory, mesh, reach } = this;
    for (const { key } of reach.keys) this.owners.set(slotOf(key), directory.ownerOf(slotOf(key)));
    const shards = [...new Set([...this.owners.values(), ...(reach.isWhole ? directory.shards : [])])];
    const lines = shards.map((shard) => mesh.lineTo(shard));
    if (lines.includes(undefined)) return 'lost';
    for (const [index, shard] of shards.entries()) this.lines.set(shard, lines[index]!);

    const wants = this.byShard(reach.keys);
    const asked: Promise<Refusal | undefined>[] = [];
    for (const shard of shards.toSorted((a, b) => a - b)) {
      asked.push(this.lockShard(shard, wants.get(shard) ?? [], waits));
      if (waits && (await asked.at(-1))) break;
    }
    const refusal = (await Promise.all(asked)).find(Boolean);
    return refusal ?? (reach.isWhole ? this.adoptOwners() : undefined);
  }

  covers({ key }: KeyRef): boolean {
    return this.owners.has(slotOf(key));
  }

  async read(wants: readonly Want[]): Promise<Refusal | undefined> {
    const asked = Array.from(this.byShard(wants), async ([shard, own]) =>
      this.take(own, await this.lines.get(shard)!.ask(READ, { id: this.id, wants: own })),
    );
    return (await Promise.all([...asked, this.list()])).find(Boolean);
  }

  /** Each shard's part of a payload. Undefined if a value that goes to another shard has yet to be fetched. */
  divide(payload: Buffer | undefined): Map<number, Bytes> | undefined {
    if (!payload) return new Map();
    try {
      const keys = new DraftKeys(this.gathered);
      const parts = divideEffects(decodeEffects(payload), keys, [...this.lines.keys()], (key) => this.shardOf(key));
      return new Map(Array.from(parts, ([shard, effects]) => [shard, fromBuffer(encodeEffects(effects)!)]));
    } catch (error) {
      if (error === NOT_FETCHED) return undefined;
      throw error;
    }
  }

  /** Has the shards that change prepare, and the others vouch for what was read. Returns the prepared records. */
  async vote(parts: ReadonlyMap<number, Bytes>, addsData: boolean): Promise<Cause[] | Refusal> {
    const { id, directory } = this;
    const asked = Array.from(this.lines, async ([shard, line]): Promise<Cause[] | Refusal> => {
      const effects = parts.get(shard);
      if (effects === undefined) return (await line.ask(UNLOCK, id)) ? [] : 'lost';
      const vote = await line.ask(PREPARE, {
        id,
        coordinator: directory.self,
        mapVersion: directory.map.version,
        effects,
        addsData,
      });
      return typeof vote === 'number' ? [{ shard, seq: vote }] : (vote ?? 'lost');
    });
    const votes = await Promise.all(asked);
    return votes.find((vote) => typeof vote === 'string') ?? (votes as Cause[][]).flat();
  }

  /** Gives up whatever locks are not prepared. */
  unlock(): void {
    for (const line of this.lines.values()) line.tell(UNLOCK, this.id);
  }

  shardOf(key: Bytes): number {
    return this.owners.get(slotOf(key))!;
  }

  private async list(): Promise<Refusal | undefined> {
    const want = this.gathered.lackingPage;
    if (!want) return undefined;
    const page = await this.lines.get(this.owners.get(slotAt(want.start))!)!.ask(LIST, { id: this.id, ...want });
    if (typeof page !== 'object') return page ?? 'lost';
    this.gathered.addPage(want, page);
    return undefined;
  }

  private byShard<Item extends KeyRef>(items: readonly Item[]): Map<number, Item[]> {
    const groups = new Map<number, Item[]>();
    for (const item of items) {
      const shard = this.shardOf(item.key);
      if (!groups.get(shard)?.push(item)) groups.set(shard, [item]);
    }
    return groups;
  }

  private async lockShard(shard: number, wants: Want[], waits: boolean): Promise<Refusal | undefined> {
    const { isWhole, writes } = this.reach;
    const scope = isWhole ? 'all' : [...new Set(wants.map(({ key }) => slotOf(key)))];
    const answer = await this.lines.get(shard)!.ask(LOCK, { id: this.id, scope, writes, waits, wants });
    if (typeof answer === 'object' && answer.whole) this.owned.set(shard, answer.whole.owned);
    return this.take(wants, answer);
  }

  private take(wants: readonly Want[], answer: Reading | Refusal | undefined): Refusal | undefined {
    if (typeof answer !== 'object') return answer ?? 'lost';
    this.gathered.add(wants, answer);
    return undefined;
  }

  /** With every shard locked, their own word says who has each slot. One that is between two owners would be missed. */
  private adoptOwners(): Refusal | undefined {
    if (countSlots([...this.owned.values()].flat().reduce(addSlots, [])) < SLOT_COUNT) return 'lost';
    for (const [shard, ranges] of this.owned) {
      for (const { start, end } of ranges) {
        for (let slot = start; slot < end; slot++) {
          if ((this.owners.get(slot) ?? shard) !== shard) return 'lost';
          this.owners.set(slot, shard);
        }
      }
    }
    return undefined;
  }
}
