import type { Bytes } from '../io/bytes.ts';
import { type Keys, type PositionRange, SYSTEM_SPACE } from '../storage/store.ts';
import { applyEffect, applyTransit } from './apply-effect.ts';
import type { Database } from './database.ts';
import { decodePayload, isTransit } from './effect-codec.ts';
import type { Effect } from './effect.ts';
import { type Confinement, Journal, type KeyspaceListener, KeyspaceStats } from './journal.ts';
import { LoggedDatabase } from './logged-database.ts';
import type { Transit } from './transit.ts';

/** How many expired fields of one hash a round of active expiry reclaims. */
const FIELDS_PER_ROUND = 256;

/**
 * A member's keys. On a primary, commands change them through `database` between `begin` and `takeEffects`, and the
 * effects become one log entry. Replicas and recovery hand that entry to `apply`.
 */
export class Keyspace {
  private readonly journal: Journal;
  private readonly databases: readonly LoggedDatabase[];

  constructor(readonly keys: Keys) {
    this.journal = new Journal(keys);
    this.databases = Array.from({ length: SYSTEM_SPACE + 1 }, (_, index) => new LoggedDatabase(this.journal, index));
  }

  get stats(): Readonly<KeyspaceStats> {
    return this.journal.stats;
  }

  /** The time of the running entry. */
  get now(): number {
    return this.journal.now;
  }

  resetStats(): void {
    this.journal.stats = new KeyspaceStats();
  }

  listen(listener: KeyspaceListener): void {
    this.journal.listeners.push(listener);
  }

  /** For a shard that is one of several. */
  confine(confinement: Confinement): void {
    this.journal.confinement = confinement;
  }

  /** One of the 16 databases, or SYSTEM_SPACE. */
  database(index: number): Database {
    return this.databases[index];
  }

  prefetch(space: number, key: Bytes): Promise<void> | undefined {
    return this.journal.keys.prefetch(space, key);
  }

  /**
   * Fixes the time for a command, MULTI or script. If it is `writable`, even a read may have effects, because it
   * deletes the expired keys that it meets. If not, they are only hidden.
   */
  begin(now: number, writable: boolean): void {
    this.journal.now = now;
    this.journal.writable = writable;
    this.journal.reading = false;
  }

  /** Says whether the next command only reads. As in Redis, only such commands count hits and misses. */
  countLookups(reading: boolean): void {
    this.journal.reading = reading;
    this.journal.lastCountedKey = undefined;
  }

  /** The size of the effects that have not been taken yet. */
  get effectBytes(): number {
    return this.journal.effects.length;
  }

  /**
   * The payload of the entry, or undefined if nothing changed. The store already has the changes, so it must be logged,
   * and before the next change, which overwrites it.
   */
  takeEffects(): Buffer | undefined {
    return this.journal.effects.take();
  }

  /** Makes effects that were worked out elsewhere part of the running entry. */
  perform(effects: Iterable<Effect>): void {
    for (const effect of effects) this.journal.perform(effect);
  }

  /** Replays an entry's payload. A damaged one throws DecodeError before anything changes. */
  apply(payload: Buffer): void {
    const { journal } = this;
    const steps = decodePayload(payload);
    for (const step of steps) {
      if (isTransit(step)) applyTransit(journal.keys, step);
      else applyEffect(journal.keys, step);
    }
    for (const step of steps) if (!isTransit(step)) journal.announce(step);
  }

  /** Takes in keys that are arriving from another shard. */
  receive(transit: Transit): void {
    this.journal.assertWritable();
    applyTransit(this.journal.keys, transit);
    this.journal.effects.writeTransit(transit);
  }

  /** Drops about `count` keys that belong to another shard, and returns the position to go on from. */
  discard(space: number, range: PositionRange, count: number): number {
    const { keys, effects } = this.journal;
    this.journal.assertWritable();
    const before = keys.count(space);
    const end = before === 0 ? range.end : keys.deleteRange(space, range, count);
    if (keys.count(space) < before)
      effects.writeTransit({ type: 'discard', space, range: { start: range.start, end } });
    return end;
  }

  /** Names the keys that another shard is copying, whose effects must therefore make sense without the other keys. */
  setLeaving(isLeaving: ((key: Bytes) => boolean) | undefined): void {
    this.journal.isLeaving = isLeaving;
  }

  /** Reclaims up to `limit` keys that are due and that nobody has read, and returns how many it found. */
  expireDue(limit: number): number {
    this.journal.assertWritable();
    // A key lives through the millisecond of its deadline.
    const due = this.journal.keys.due(this.journal.now - 1, limit).filter(({ key }) => this.journal.mayReclaim(key));
    for (const { space, key } of due) this.databases[space].live(key, FIELDS_PER_ROUND);
    return due.length;
  }
}
