import type { Entry } from '../binlog/entry.ts';
import type { Log } from '../binlog/log.ts';
import { compareLogPositions, type LogPosition } from '../io/log-position.ts';
import { ALL_POSITIONS } from '../storage/position.ts';
import type { Transfer } from '../storage/store.ts';
import type { Surroundings } from './duty.ts';
import type { Network } from './link.ts';
import { rescueAfter } from './rescue.ts';
import { isPinOf, reachHolder } from './snapshot-holder.ts';
import { giveUpData } from './state-transfer.ts';
import { SourceError, type Upstream } from './upstream.ts';

/** A blank member takes a snapshot rather than replay a longer log, even if the source still has all of it. */
export const MAX_REPLAYED_ENTRIES = 100_000;

/** A full sync whose snapshot is pinned at `holder`, and still has to be received. */
export interface PendingSync {
  readonly holder: Upstream;
  readonly resumed: boolean;
}

/** Makes this member's log a prefix of the source's: by dropping a tail, or by going on from a snapshot. */
export async function join(
  upstream: Upstream,
  { isPrimary, lastSeq }: { readonly isPrimary: boolean; readonly lastSeq: number },
  around: Surroundings,
  network: Network,
): Promise<PendingSync | undefined> {
  const { copy, state, hooks } = around;
  const shared = await findSharedEntry(upstream, copy.log);
  if (isPrimary && copy.log.lastSeq === 0 && !copy.halfSynced && lastSeq > MAX_REPLAYED_ENTRIES) {
    try {
      return await startSync(upstream, shared, around);
    } catch (error) {
      // A source with a damaged store has no snapshot to give, but its log may still be whole.
      if (!(error instanceof SourceError)) throw error;
    }
  }
  const sound = !copy.damage && !state.current.differs;
  if (sound && !copy.halfSynced && shared?.seq === copy.log.lastSeq) return undefined;
  // A replica in a chain may just be behind this one. What it lacks may be committed, so only the primary can overrule.
  if (!isPrimary) throw new SourceError('its log does not go on from this one');

  // Committed entries are missing upstream only after a forced promotion. They may be in a checkpoint by now.
  if (!sound || !shared || shared.seq < copy.committedSeq) return startSync(upstream, shared, around);
  const { transfer } = copy.store;
  if (!transfer) {
    await rescueTail(shared, around);
    hooks.note('warn', `Dropping entries ${shared.seq + 1} to ${copy.log.lastSeq}, which the primary does not have.`);
    await copy.dropAfter(shared.seq);
    return undefined;
  }

  const canResume = copy.holds(transfer.at) && shared.seq >= transfer.at.seq;
  const holder = canResume && (await findSnapshot(transfer, upstream, around, network));
  if (!holder) return startSync(upstream, shared, around);
  hooks.note('info', `Resuming the full sync from ${holder.source.name} after ${transfer.receivedBytes} bytes.`);
  copy.beginReplacing();
  await copy.dropAfter(shared.seq);
  return { holder, resumed: true };
}

async function findSnapshot(
  transfer: Transfer,
  primary: Upstream,
  around: Surroundings,
  network: Network,
): Promise<Upstream | undefined> {
  if (transfer.source !== around.state.current.assignment?.primary?.id)
    return reachHolder(transfer, primary, around, network);
  return isPinOf(transfer, await primary.ask({ about: 'pinCheckpoint', resume: transfer.at })) ? primary : undefined;
}

async function startSync(
  primary: Upstream,
  shared: LogPosition | undefined,
  around: Surroundings,
): Promise<PendingSync> {
  const { copy, state, hooks } = around;
  const pin = await primary.ask({ about: 'pinCheckpoint' });
  if (!copy.halfSynced) await rescueTail(shared, around);
  hooks.note('info', `Starting a full sync from ${primary.source.name}, as of entry ${pin.at.seq}.`);
  await giveUpData(around);
  await copy.store.beginTransfer({ ...pin, range: ALL_POSITIONS });
  await copy.startOverAt(pin.at);
  await state.save({ differs: false });
  return { holder: primary, resumed: false };
}

/** The last entry that both logs hold. Each round rules out at least one epoch. */
export async function findSharedEntry(upstream: Upstream, log: Log): Promise<LogPosition | undefined> {
  for (let position: LogPosition | undefined = log.last; position;) {
    const theirs: LogPosition | null = await upstream.ask({ about: 'floor', position });
    if (!theirs) return undefined;
    if (log.epochAt(theirs.seq) === theirs.epoch) return theirs;
    if (compareLogPositions(theirs, position) >= 0)
      throw new SourceError('it does not narrow the search for a shared entry');
    position = log.floor(theirs);
  }
  return undefined;
}

/** Hands over the entries after `shared` that a client may have been told were written. */
async function rescueTail(
  shared: LogPosition | undefined,
  { copy, state, hooks, settings }: Surroundings,
): Promise<void> {
  const { ledEpoch, assignment } = state.current;
  // After a restart it knows of no commit past its checkpoint, so `committedSeq` alone would miss most of them.
  const mayBeAcknowledged = ({ epoch, seq }: Entry): boolean =>
    seq <= copy.committedSeq ||
    epoch < (assignment?.forcedEpoch ?? 0) ||
    (settings().durability === 'async' && epoch <= ledEpoch);
  await rescueAfter(shared?.seq ?? copy.committedSeq, copy.log, hooks, mayBeAcknowledged);
}
