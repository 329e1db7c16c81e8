import { constants } from 'node:buffer';
import type { Bytes } from '../io/bytes.ts';
import { ReplyError } from '../resp/reply.ts';
import type { PositionRange, ScanPage, Stored } from '../storage/store.ts';
import { copySteps } from './apply-effect.ts';
import { type Collection, type Database, type EventClass, Kind, WRONG_TYPE } from './database.ts';
import { Hash, hasExpiringFields } from './hash.ts';
import type { Journal } from './journal.ts';
import { LoggedCollection } from './logged-collection.ts';
import { readStringRange, stringLength } from './string-value.ts';

/** V8's longest string is 24 bytes short of Redis's. */
const TOO_LONG_TO_READ: ReplyError = new ReplyError(
  `ERR a string of more than ${constants.MAX_STRING_LENGTH} bytes must be read in parts, with GETRANGE`,
);

/** One space of the store, with expiry enforced and every change written to the journal. */
export class LoggedDatabase implements Database {
  constructor(
    private readonly journal: Journal,
    readonly index: number,
  ) {}

  get writable(): boolean {
    return this.journal.writable;
  }

  get size(): number {
    return this.journal.keys.count(this.index);
  }

  get expiringCount(): number {
    return this.journal.keys.countExpiring(this.index);
  }

  lookup(key: Bytes): Stored | undefined {
    const stored = this.live(key);
    if (this.journal.reading) this.countLookup(key, stored !== undefined);
    return stored;
  }

  /** What a key holds once what has expired is gone. At most `fieldLimit` fields of a hash are reclaimed. */
  live(key: Bytes, fieldLimit: number = Infinity): Stored | undefined {
    const { journal } = this;
    const stored = journal.keys.get(this.index, key);
    if (stored === undefined) return undefined;

    if (stored.expiresAt !== 0 && stored.expiresAt < journal.now) {
      if (journal.mayReclaim(key)) this.expire(key);
      return undefined;
    }
    return hasExpiringFields(stored) ? this.expireFields(key, stored, fieldLimit) : stored;
  }

  scan(range: PositionRange, count: number): ScanPage {
    const visible = this.journal.confinement?.visible().find(({ end }) => end > range.start);
    if (this.journal.confinement && (!visible || visible.start >= range.end)) return { keys: [], next: range.end };
    const within = visible && { start: Math.max(range.start, visible.start), end: Math.min(range.end, visible.end) };
    const page = this.journal.keys.scan(this.index, within ?? range, count);
    if (this.expiringCount === 0) return page;
    return { keys: page.keys.filter((key) => this.live(key) !== undefined), next: page.next };
  }

  getString(key: Bytes): Bytes | undefined {
    const stored = this.lookupKind(key, Kind.string);
    return stored?.tree === undefined ? stored?.body : read(stored, 0, Infinity);
  }

  setString(key: Bytes, value: Bytes, expiresAt: number): void {
    const isNew = !this.exists(key);
    this.journal.perform({ type: 'setString', space: this.index, key, value, expiresAt });
    if (isNew) this.notify('n', 'new', key);
  }

  stringLength(key: Bytes): number | undefined {
    const stored = this.lookupKind(key, Kind.string);
    return stored && stringLength(stored);
  }

  readRange(key: Bytes, offset: number, length: number): Bytes {
    const stored = this.lookupKind(key, Kind.string);
    return stored === undefined ? '' : read(stored, offset, length);
  }

  writeRange(key: Bytes, offset: number, value: Bytes): void {
    const isNew = this.lookupKind(key, Kind.string) === undefined;
    this.journal.perform({ type: 'writeRange', space: this.index, key, offset, value });
    if (isNew) this.notify('n', 'new', key);
  }

  collection(key: Bytes, kind: Kind): Collection | undefined {
    const stored = this.lookupKind(key, kind);
    return stored && this.open(key, stored);
  }

  create(key: Bytes, kind: Kind, header: Bytes): Collection {
    const { journal, index } = this;
    // Logging the deletion apart tells replacing a value from starting one.
    const isNew = !this.delete(key);
    journal.perform({ type: 'create', space: index, key, kind, header });
    if (isNew) this.notify('n', 'new', key);
    return new LoggedCollection(journal, index, key, kind, header, journal.keys.edit(index, key));
  }

  setExpiry(key: Bytes, expiresAt: number): void {
    this.journal.perform({ type: 'setExpiry', space: this.index, key, expiresAt });
  }

  remind(key: Bytes, time: number): void {
    this.journal.perform({ type: 'remind', space: this.index, key, time });
  }

  delete(key: Bytes): boolean {
    const stored = this.live(key);
    if (stored === undefined) return false;
    this.journal.perform({ type: isEmptied(stored) ? 'deleteEmpty' : 'delete', space: this.index, key });
    return true;
  }

  move(key: Bytes, target: Database, targetKey: Bytes): void {
    target.delete(targetKey);
    this.journal.perform({ type: 'move', space: this.index, key, to: { space: target.index, key: targetKey } });
    this.settle(target, targetKey);
  }

  *copy(key: Bytes, target: Database, targetKey: Bytes): Generator<void, void, void> {
    const { journal } = this;
    const effect = { type: 'copy', space: this.index, key, to: { space: target.index, key: targetKey } } as const;
    target.delete(targetKey);
    if (journal.performInFull(effect)) return this.settle(target, targetKey);
    journal.assertWritable();
    // Recorded first, so that a copy which is abandoned half-way still shows that the store has changed.
    journal.record(effect);
    yield* copySteps(journal.keys, effect, effect.to);
    this.settle(target, targetKey);
  }

  clear(): void {
    if (this.size > 0) this.journal.perform({ type: 'clear', space: this.index });
  }

  swap(other: Database): void {
    if (other !== this) this.journal.perform({ type: 'swap', space: this.index, otherSpace: other.index });
  }

  notify(eventClass: EventClass, event: string, key: Bytes): void {
    for (const listener of this.journal.listeners) listener.event?.(this.index, eventClass, event, key);
  }

  /** Ends a move or a copy. */
  private settle(target: Database, key: Bytes): void {
    target.notify('n', 'new', key);
    const stored = this.journal.keys.get(target.index, key)!;
    if (hasExpiringFields(stored)) Hash.open(target, key, this.journal.now)?.scheduleExpiry();
  }

  /** As `live`, but it seldom reads the value, which is about to be replaced. */
  private exists(key: Bytes): boolean {
    const stored = this.journal.keys.peek(this.index, key);
    if (stored === undefined) return false;
    return (stored.kind === Kind.string && stored.expiresAt === 0) || this.live(key) !== undefined;
  }

  private lookupKind(key: Bytes, kind: Kind): Stored | undefined {
    const stored = this.lookup(key);
    if (stored !== undefined && stored.kind !== kind) throw WRONG_TYPE;
    return stored;
  }

  private open(key: Bytes, stored: Stored): Collection {
    return new LoggedCollection(this.journal, this.index, key, stored.kind as Kind, stored.body, stored.tree!);
  }

  private countLookup(key: Bytes, found: boolean): void {
    const { journal } = this;
    if (key === journal.lastCountedKey) return;
    journal.lastCountedKey = key;

    if (found) {
      journal.stats.hits++;
    } else {
      journal.stats.misses++;
      this.notify('m', 'keymiss', key);
    }
  }

  private expire(key: Bytes): void {
    this.journal.perform({ type: 'expire', space: this.index, key });
    this.journal.stats.expiredKeys++;
    this.notify('x', 'expired', key);
  }

  private expireFields(key: Bytes, stored: Stored, limit: number): Stored | undefined {
    const { journal } = this;
    const hash = new Hash(this, key, this.open(key, stored), journal.now);
    if (hash.expiredCount === 0) return stored;
    if (!journal.mayReclaim(key)) return hash.size === 0 ? undefined : stored;

    const allExpired = hash.size === 0;
    journal.stats.expiredFields += allExpired ? hash.expiredCount : hash.reclaim(limit);
    this.notify('h', 'hexpired', key);
    if (allExpired) {
      journal.perform({ type: 'expire', space: this.index, key });
      this.notify('g', 'del', key);
    }
    return journal.keys.get(this.index, key);
  }
}

/** Only strings and streams can last with no elements. */
function isEmptied({ kind, tree }: Stored): boolean {
  return kind !== Kind.string && kind !== Kind.stream && tree?.size === 0;
}

function read(stored: Stored, offset: number, length: number): Bytes {
  if (Math.min(length, stringLength(stored) - offset) > constants.MAX_STRING_LENGTH) throw TOO_LONG_TO_READ;
  return readStringRange(stored, offset, length);
}
