import { EntryKind, type Entry } from '../binlog/entry.ts';
import { compareLogPositions, type LogPosition } from '../io/log-position.ts';
import { ALL_POSITIONS } from '../storage/position.ts';
import type { Surroundings } from './duty.ts';
import { giveUpData } from './state-transfer.ts';
import { SourceError, type Upstream } from './upstream.ts';

/** How a replica came to have a log that its source's goes on from. */
export type Joined = 'matched' | 'resumedSync' | 'startedSync';

/**
 * Makes this member's log a prefix of the source's: by dropping a tail, or by starting over from a snapshot, which is
 * then pinned upstream and still has to be received.
 */
export async function join(upstream: Upstream, isPrimary: boolean, around: Surroundings): Promise<Joined> {
  const { copy, state } = around;
  const shared = await findSharedEntry(upstream, around);
  const sound = !copy.damage && !state.current.differs;
  if (sound && !copy.halfSynced && shared?.seq === copy.log.lastSeq) return 'matched';
  // A replica in a chain may just be behind this one. What it lacks may be committed, so only the primary can overrule.
  if (!isPrimary) throw new SourceError('its log does not go on from this one');

  // Committed entries are missing upstream only after a forced promotion. They may be in a checkpoint by now.
  const canMatch = sound && shared !== undefined && shared.seq >= copy.committedSeq;
  if (canMatch && !copy.halfSynced) {
    await rescueTail(shared, around);
    around.hooks.note(
      'warn',
      `Dropping entries ${shared.seq + 1} to ${copy.log.lastSeq}, which the primary does not have.`,
    );
    await copy.dropAfter(shared.seq);
    return 'matched';
  }

  const { transfer } = copy.store;
  const resume = canMatch && transfer && shared.seq >= transfer.at.seq ? transfer : undefined;
  const pin = await upstream.ask({ about: 'pinCheckpoint', resume: resume?.at });
  if (shared && resume?.source === pin.source && compareLogPositions(resume.at, pin.at) === 0) {
    around.hooks.note(
      'info',
      `Resuming the full sync from ${upstream.source.name} after ${resume.receivedBytes} bytes.`,
    );
    copy.beginReplacing();
    await copy.dropAfter(shared.seq);
    return 'resumedSync';
  }

  if (!copy.halfSynced && !copy.damage) await rescueTail(shared, around);
  around.hooks.note('info', `Starting a full sync from ${upstream.source.name}, as of entry ${pin.at.seq}.`);
  await giveUpData(around);
  await copy.store.beginTransfer({ ...pin, range: ALL_POSITIONS });
  await copy.startOverAt(pin.at);
  await state.save({ differs: false });
  return 'startedSync';
}

/** The last entry that both logs hold. Each round rules out at least one epoch. */
async function findSharedEntry(upstream: Upstream, { copy }: Surroundings): Promise<LogPosition | undefined> {
  for (let position: LogPosition | undefined = copy.log.last; position;) {
    const theirs: LogPosition | null = await upstream.ask({ about: 'floor', position });
    if (!theirs) return undefined;
    if (copy.holds(theirs)) return theirs;
    if (compareLogPositions(theirs, position) >= 0)
      throw new SourceError('it does not narrow the search for a shared entry');
    position = copy.log.floor(theirs);
  }
  return undefined;
}

/** Hands over the entries after `shared` that a client may have been told were written. */
async function rescueTail(
  shared: LogPosition | undefined,
  { copy, state, hooks, settings }: Surroundings,
): Promise<void> {
  const { ledEpoch } = state.current;
  const mayBeAcknowledged = (entry: Entry): boolean =>
    entry.seq <= copy.committedSeq || (settings().durability === 'async' && entry.epoch <= ledEpoch);
  function* acknowledged(): Generator<Entry> {
    for (const entry of copy.log.entries(Math.max(shared?.seq ?? copy.committedSeq, copy.log.base.seq) + 1)) {
      if (!mayBeAcknowledged(entry)) return;
      if (entry.kind === EntryKind.effects) yield entry;
    }
  }
  if (!acknowledged().next().done) await hooks.rescue?.(acknowledged());
}
