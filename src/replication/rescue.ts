import { EntryKind, type Entry } from '../binlog/entry.ts';
import type { Log } from '../binlog/log.ts';
import { isDamage } from '../io/disk.ts';
import type { MemberOptions } from './member-options.ts';

/**
 * Hands over the writes after `seq`, which are about to be dropped. It stops at the first that no client can have
 * been told of, or that cannot be read.
 */
export async function rescueAfter(
  seq: number,
  log: Log,
  hooks: MemberOptions['hooks'],
  mayBeAcknowledged: (entry: Entry) => boolean,
): Promise<void> {
  function* writes(): Generator<Entry> {
    try {
      for (const entry of log.entries(Math.max(seq, log.base.seq) + 1)) {
        if (!mayBeAcknowledged(entry)) return;
        if (entry.kind === EntryKind.effects) yield entry;
      }
    } catch (error) {
      if (!isDamage(error)) throw error;
      hooks.note('warn', `The rest of the log cannot be rescued: ${error.finding}.`);
    }
  }
  const [first] = writes();
  if (first) await hooks.rescue?.(writes());
}
