import type { Bytes } from '../io/bytes.ts';
import type { Keys, PositionRange } from '../storage/store.ts';
import { applyEffect } from './apply-effect.ts';
import type { EventClass } from './database.ts';
import { EffectWriter } from './effect-codec.ts';
import type { Effect } from './effect.ts';
import { spellOut, speltBytes } from './spell-out.ts';

/** Writing a longer value out would hold the member up for too long. */
const MAX_SPELT_BYTES = 8 * 1024 * 1024;

/** Hears of changes as they are made, in the middle of a command. It takes note, and must not change keys itself. */
export interface KeyspaceListener {
  /** A key was written, deleted or expired, by a command or by an applied entry. It may be told more than once. */
  changed(space: number, key: Bytes): void;
  /** Every key of a space was flushed, or swapped for those of another. */
  cleared?(space: number): void;
  /** A keyspace notification. Only the member that runs a command raises them. */
  event?(space: number, eventClass: EventClass, event: string, key: Bytes): void;
}

/** Which of the stored keys are this shard's to show, and to change by itself. */
export interface Confinement {
  /** In order. Scans pass over the rest. */
  visible(): readonly PositionRange[];
  /** Such a key stays when it expires, hidden: it is another shard's, or a transaction counts on it as it is. */
  isFrozen(key: Bytes): boolean;
}

/** Counts since the member started, or since they were last reset. */
export class KeyspaceStats {
  hits: number = 0;
  misses: number = 0;
  expiredKeys: number = 0;
  expiredFields: number = 0;
}

/** The entry that is being made: its time, and its effects so far. All the databases write to the one journal. */
export class Journal {
  now: number = 0;
  /** If not, what has expired is hidden, and stays until the primary's log deletes it. */
  writable: boolean = false;
  /** Whether the running command only reads, so that its lookups count as hits and misses. */
  reading: boolean = false;
  /** A command may look one key up several times; that counts once. */
  lastCountedKey: Bytes | undefined = undefined;
  readonly listeners: KeyspaceListener[] = [];
  isLeaving: ((key: Bytes) => boolean) | undefined = undefined;
  confinement: Confinement | undefined = undefined;
  stats: KeyspaceStats = new KeyspaceStats();
  readonly effects: EffectWriter = new EffectWriter();

  constructor(readonly keys: Keys) {}

  perform(effect: Effect): void {
    this.assertWritable();
    if (this.isLeaving !== undefined && this.performInFull(effect)) return;
    applyEffect(this.keys, effect);
    this.record(effect);
  }

  /**
   * A shard that is copying the target of a move or copy, and not its source, could not replay it. So the value is
   * written instead. Returns whether the effect was one of those.
   */
  performInFull(effect: Effect): boolean {
    if (!('to' in effect) || !this.isLeaving?.(effect.to.key) || this.isLeaving(effect.key)) return false;
    const { space, key, to } = effect;
    const stored = this.keys.get(space, key)!;
    if (speltBytes(stored) > MAX_SPELT_BYTES) return false;

    for (const writing of Array.from(spellOut(to, stored))) this.perform(writing);
    if (effect.type === 'move') this.perform({ type: 'delete', space, key });
    return true;
  }

  mayReclaim(key: Bytes): boolean {
    return this.writable && !this.confinement?.isFrozen(key);
  }

  /** A change that never reached the log would make this member differ from the others for good. */
  assertWritable(): void {
    if (!this.writable) throw new Error('a command tried to write on a member that may not');
  }

  /** Takes note of an effect that has been applied. */
  record(effect: Effect): void {
    this.effects.write(effect);
    this.announce(effect);
  }

  announce(effect: Effect): void {
    for (const listener of this.listeners) this.tell(listener, effect);
  }

  private tell(listener: KeyspaceListener, effect: Effect): void {
    switch (effect.type) {
      case 'remind':
        return;
      case 'clear':
        return listener.cleared?.(effect.space);
      case 'swap':
        listener.cleared?.(effect.space);
        return listener.cleared?.(effect.otherSpace);
      case 'move':
        listener.changed(effect.space, effect.key);
        return listener.changed(effect.to.space, effect.to.key);
      case 'copy':
        return listener.changed(effect.to.space, effect.to.key);
      default:
        return listener.changed(effect.space, effect.key);
    }
  }
}
