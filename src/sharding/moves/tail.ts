import { decodeEntries } from '../../binlog/batch.ts';
import { EntryKind } from '../../binlog/entry.ts';
import type { Log } from '../../binlog/log.ts';
import type { Bytes } from '../../io/bytes.ts';
import { decodeEffects, encodeEffects } from '../../keyspace/effect-codec.ts';
import { type Effect, isSpaceEffect } from '../../keyspace/effect.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';

/** The log has an effect that cannot be repeated on the moving keys alone, so they must be copied afresh. */
export class CopyOutdated extends Error {}

export interface TailPart {
  readonly lastSeq: number;
  /** Undefined if none of the entries touched the moving keys. */
  readonly payload: Buffer | undefined;
}

/** What some of the entries after `afterSeq`, and none after `untilSeq`, did to the keys that are leaving. */
export function readTail(log: Log, afterSeq: number, untilSeq: number, isLeaving: (key: Bytes) => boolean): TailPart {
  const batch = afterSeq < log.base.seq ? undefined : log.read(afterSeq + 1);
  if (!batch) throw new CopyOutdated('the log after the snapshot has been trimmed');

  const kept: Effect[] = [];
  for (const { seq, kind, payload } of decodeEntries(batch.data)) {
    if (seq > untilSeq || kind !== EntryKind.effects) continue;
    for (const effect of decodeEffects(payload)) {
      const narrowed = narrow(effect, isLeaving);
      if (narrowed) kept.push(narrowed);
    }
  }
  return { lastSeq: Math.min(batch.lastSeq, untilSeq), payload: encodeEffects(kept) };
}

function narrow(effect: Effect, isLeaving: (key: Bytes) => boolean): Effect | undefined {
  if (effect.space === SYSTEM_SPACE) return undefined;
  if (isSpaceEffect(effect)) throw new CopyOutdated('a database was flushed or swapped');

  const { space, key } = effect;
  if (!('to' in effect) || isLeaving(key) === isLeaving(effect.to.key)) return isLeaving(key) ? effect : undefined;
  // A primary that is sending logs the value instead, unless that is very long.
  if (!isLeaving(key)) throw new CopyOutdated('a key was renamed or copied into the range');
  return effect.type === 'move' ? { type: 'delete', space, key } : undefined;
}
