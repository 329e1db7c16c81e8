import { type Bytes, fromBuffer, readBytes } from '../io/bytes.ts';
import type { Checkpoint } from './disk/checkpoint.ts';
import { Decompressor } from './disk/codec.ts';
import type { ValuePointer } from './disk/extent.ts';
import { Span } from './in-place.ts';
import type { Layers } from './layers.ts';
import { ABSENT } from './memory/address-index.ts';
import type { Generation } from './memory/generation.ts';
import type { Target } from './memory/record-table.ts';
import { positionOf } from './position.ts';
import { type KeyRecord, NO_FIELDS, type RecordFields, Shape } from './record.ts';
import type { Stored } from './store.ts';
import { decodeTreePayload } from './tree/payload.ts';
import { PageTree } from './tree/tree.ts';

const NO_PAYLOAD: Uint8Array = new Uint8Array(0);

/** All that a key holds. */
export interface Contents extends Stored, RecordFields {
  readonly tree: PageTree | undefined;
}

/** Finds a key's newest version, in memory or on the disk. */
export class Lookup {
  memoryLookups: number = 0;
  diskLookups: number = 0;
  // A command reads a key and then writes it. Remembering the last key saves hashing it, and reading its bucket, twice.
  private lastTarget: Target = { table: 0, position: 0, key: '' };
  private lastSeed: number = -1;
  private diskTarget: Target | undefined = undefined;
  private diskCheckpoint: Checkpoint | undefined = undefined;
  private diskRecord: KeyRecord | undefined = undefined;
  private readonly decompressor: Decompressor = new Decompressor();

  constructor(private readonly layers: Layers) {}

  target(space: number, key: Bytes): Target {
    const { seed, spaces } = this.layers;
    const { table } = spaces[space];
    const last = this.lastTarget;
    if (last.key === key && last.table === table && this.lastSeed === seed) return last;
    this.lastSeed = seed;
    return (this.lastTarget = { table, position: positionOf(key, seed), key });
  }

  /** The key's record, given what the record table found for it. It is valid until the next lookup or write. */
  record(target: Target, address: number): KeyRecord | undefined {
    if (address === ABSENT) return this.onDisk(target);
    const record = this.layers.records.recordAt(address);
    return record.shape === Shape.deleted ? undefined : record;
  }

  /** Valid until the next lookup or write. */
  newest(target: Target): KeyRecord | undefined {
    const address = this.layers.records.find(target);
    if (address !== ABSENT) this.memoryLookups++;
    return this.record(target, address);
  }

  contents(target: Target): Contents | undefined {
    const address = this.layers.records.find(target);
    if (address !== ABSENT) this.memoryLookups++;
    const record = this.record(target, address);
    // Scripts ask again and again for keys that do not exist.
    if (record === undefined && address === ABSENT)
      this.layers.records.cache(target, Shape.deleted, NO_FIELDS, NO_PAYLOAD);
    if (record === undefined) return undefined;
    if (address !== ABSENT) return this.decode(record, address);
    if (record.external && record.shape === Shape.plain) return new UnreadValue(this.layers, target, record);

    const payload = this.layers.reader.payload(record, this.layers.checkpoint);
    this.layers.records.cache(target, record.shape, record, payload);
    return this.decodePayload(record, payload);
  }

  /** Spares the next lookup of this key its read, for a caller that knows that the disk does not have it. */
  assumeNotOnDisk(target: Target): void {
    this.diskTarget = target;
    this.diskCheckpoint = this.layers.checkpoint;
    this.diskRecord = undefined;
  }

  /** The tree of an open record. */
  openTree(address: number): PageTree {
    return this.generationOf(address).trees.get(address)!;
  }

  private generationOf(address: number): Generation {
    const { generations, records } = this.layers;
    return generations[records.generationOf(address)! - generations[0].id];
  }

  private decodeCompressed(record: KeyRecord, address: number): Contents {
    const { buffer, payloadStart, end, kind, expiresAt, remindAt } = record;
    const stored = new Span().cover(buffer, payloadStart + 1, end);
    const value = this.decompressor.decompress(stored, buffer[payloadStart], this.generationOf(address).carried!);
    return { kind, expiresAt, remindAt, body: fromBuffer(value), tree: undefined };
  }

  private decode(record: KeyRecord, address: number): Contents {
    const { kind, expiresAt, remindAt, shape } = record;
    if (shape === Shape.compressed) return this.decodeCompressed(record, address);
    if (shape !== Shape.plain && shape !== Shape.open) return this.decodePayload(record, record.payload());
    const { buffer, payloadStart, end } = record;
    const body = readBytes(buffer, payloadStart, end);
    return { kind, expiresAt, remindAt, body, tree: shape === Shape.open ? this.openTree(address) : undefined };
  }

  private decodePayload({ kind, expiresAt, remindAt, shape }: KeyRecord, payload: Buffer): Contents {
    if (shape === Shape.plain) return { kind, expiresAt, remindAt, body: payload.toString('latin1'), tree: undefined };
    const { body, root } = decodeTreePayload(shape, payload);
    return { kind, expiresAt, remindAt, body, tree: new PageTree(this.layers.pages, root) };
  }

  private onDisk(target: Target): KeyRecord | undefined {
    const { checkpoint, reader } = this.layers;
    if (target === this.diskTarget && checkpoint === this.diskCheckpoint) return this.diskRecord;
    this.diskLookups++;
    this.diskTarget = undefined;
    this.diskRecord = reader.find(this.layers.directoryOf(target.table), target.position, target.key);
    this.diskTarget = target;
    this.diskCheckpoint = checkpoint;
    return this.diskRecord;
  }
}

/** A key whose long value is still on the disk. Overwriting, deleting or timing a key never needs to read it. */
class UnreadValue implements Contents {
  readonly kind: number;
  readonly expiresAt: number;
  readonly remindAt: number;
  readonly tree: undefined = undefined;
  private readonly pointer: ValuePointer;
  private readonly checkpoint: Checkpoint;
  private value: Bytes | undefined = undefined;

  constructor(
    private readonly layers: Layers,
    private readonly target: Target,
    record: KeyRecord,
  ) {
    this.kind = record.kind;
    this.expiresAt = record.expiresAt;
    this.remindAt = record.remindAt;
    this.pointer = record.pointer();
    this.checkpoint = layers.checkpoint;
  }

  get body(): Bytes {
    if (this.value !== undefined) return this.value;
    const { checkpoint, reader, records } = this.layers;
    if (checkpoint !== this.checkpoint) throw new Error('a stored value was kept past the turn that looked it up');
    const value = reader.value(this.pointer, checkpoint);
    if (records.find(this.target) === ABSENT) records.cache(this.target, Shape.plain, this, value);
    return (this.value = value.toString('latin1'));
  }
}
