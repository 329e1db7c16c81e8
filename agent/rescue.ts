import { type Entry, EntryKind } from '../src/binlog/entry.ts';
import { toBuffer } from '../src/io/bytes.ts';
import type { Disk } from '../src/io/disk.ts';
import { replayRequests } from '../src/keyspace/replay.ts';
import { encodeRequest } from '../src/resp/encoder.ts';

const WRITE_BYTES = 256 * 1024;

export interface Rescued {
  readonly path: string;
  readonly entries: number;
}

/**
 * Saves the entries that a member must drop, as commands that `redis-cli --pipe` can replay. The file
 * is named after the first entry, so a rescue that a crash interrupts is simply done again.
 */
export async function rescueEntries(disk: Disk, entries: Iterable<Entry>): Promise<Rescued | undefined> {
  const draftName = 'rescue.new';
  const draft = disk.open(draftName);
  let first: Entry | undefined;
  let count = 0;
  try {
    draft.truncate(0);
    let unwritten = '';
    for (const entry of entries) {
      const text = entry.kind === EntryKind.effects ? replayRequests(entry.payload).map(encodeRequest).join('') : '';
      if (text === '') continue;
      first ??= entry;
      count++;
      unwritten += text;
      if (unwritten.length < WRITE_BYTES) continue;
      draft.write(toBuffer(unwritten), draft.size());
      unwritten = '';
    }
    draft.write(toBuffer(unwritten), draft.size());
    await draft.sync();
  } finally {
    draft.close();
    if (first === undefined) disk.remove(draftName);
  }
  if (first === undefined) return undefined;

  const name = `rescued-${first.epoch}-${first.seq}.resp`;
  disk.rename(draftName, name);
  await disk.syncNames();
  return { path: disk.pathOf(name), entries: count };
}
