import type { Portion } from '../../commands/command.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { ReplyError } from '../../resp/reply.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Row } from '../../server/catalog.ts';
import type { Session } from '../../server/session.ts';
import { POSITION_COUNT, POSITIONS_PER_SLOT, slotAt, slotOf } from '../../storage/position.ts';
import type { Shard } from '../shard.ts';
import { HELD, mustStandAlone, NOT_IMPORTABLE, UNDECLARED, UNDECLARED_HELD } from './errors.ts';
import { keysOf, planOf, SPANS } from './plan.ts';
import { HOME_SHARD } from './shared-settings.ts';

/** Decides whether a request may touch this member's copy now. Whatever the directory believes, this is what counts. */
export class LocalAccess {
  private owned: string = '';
  /** For each listing that waits, whether a transaction from before it is still under way. */
  private awaitedByListing: WeakMap<Bytes[], () => boolean> = new WeakMap();

  constructor(
    private readonly parts: Parts,
    private readonly shard: Shard,
  ) {
    shard.locks.listen(() => parts.room.wakeAll());
    shard.directory.listen(() => parts.room.wakeAll());
    // A store that is rolled back or replaced takes its locks anew.
    parts.member.listen({ onChange: () => (this.awaitedByListing = new WeakMap()) });
    shard.holdings.listen(() => queueMicrotask(() => this.onHoldingsChanged()));
    this.onHoldingsChanged();
  }

  /** Whether this shard is the whole cluster, and no transaction is left from a time when it was not. */
  get isUnshared(): boolean {
    return this.shard.holdings.isAlone && this.shard.locks.size === 0;
  }

  /** Makes a request wait if a transaction holds one of its slots, and returns whether it did. */
  holdBack(session: Session, row: Row, args: Bytes[], slots: readonly number[] | 'all', writes: boolean): boolean {
    const { locks } = this.shard;
    if (locks.size === 0) return false;
    if (row.reads && row.onlyKey === 0) return this.holdListing(session, row, args);
    if (slots !== 'all' && !slots.some((slot) => locks.blocks(slot, writes))) return false;
    session.connection.isConfirmed = false;
    this.parts.dispatcher.awaitPrimary(session, row, args, HELD);
    return true;
  }

  /**
   * Whether a read should wait on the primary instead. A replica that must catch up before each read may find the next
   * transaction's lock every time.
   */
  isForPrimary(slots: readonly number[]): boolean {
    const { member } = this.parts;
    const { locks, directory } = this.shard;
    if (member.role === 'primary' || directory.shards.length === 0) return false;
    return slots.some((slot) => locks.blocks(slot, false)) && !member.mayRead();
  }

  /** A leg's request runs here, waits here, or goes back with all that follow it. */
  routeLeg(session: Session, row: Row, args: Bytes[]): boolean {
    if (session.transaction && row.isQueuedByMulti) return false;
    if (row.name === 'import|apply') return this.holdBack(session, row, args, 'all', true);
    const plan = row.onlyKey > 0 ? undefined : planOf(session, row, args, this.parts.watches);
    const slots = row.name === 'scan' ? [slotOfCursor(args[1])] : (plan?.slots ?? [slotOf(args[row.onlyKey])]);
    if (!slots.every((slot) => this.shard.holdings.owns(slot)))
      return this.parts.guests.release(session, row.flags.has('blocking') ? args : undefined);
    const writes = plan?.writes ?? row.mayWrite;
    return this.holdBack(session, row, args, writes && plan?.isWhole ? 'all' : slots, writes);
  }

  mayServeBlocked(row: Row, args: readonly Bytes[]): boolean {
    return this.isUnshared || keysOf(row, args).every((key) => this.shard.mayTouch(slotOf(key), true));
  }

  refuseNested(session: Session, row: Row, args: readonly Bytes[]): ReplyError | undefined {
    if (this.isUnshared) return undefined;
    const span = SPANS.get(row.name);
    // On a draft, a key that was not declared has the transaction start over with it. Each run would pick another.
    if (this.parts.runner.draft) return span === 'sample' ? mustStandAlone(row.name) : undefined;
    // An import's batch goes to every shard, and each picks its own part.
    const isImport = session.lastRow?.name === 'import|apply';
    const isOfThisShard = isImport || (session.profile.port !== 'store' && !row.writes);
    if (span !== undefined && span !== 'publish' && span !== 'survey' && !isOfThisShard)
      return mustStandAlone(row.name);

    const { slots, roams } = planOf(session, row, args as Bytes[], this.parts.watches);
    if (roams || slots.some((slot) => !this.shard.holdings.owns(slot))) return isImport ? NOT_IMPORTABLE : UNDECLARED;
    return slots.some((slot) => this.shard.locks.blocks(slot, row.mayWrite)) ? UNDECLARED_HELD : undefined;
  }

  portion(): Portion | undefined {
    const { holdings, directory } = this.shard;
    if (holdings.isAlone) return undefined;
    const { owned, adopting } = holdings.current;
    const signature = JSON.stringify([owned, adopting.map(({ start, end }) => [start, end])]);
    return { signature, isHome: directory.self === HOME_SHARD, owns: (key) => holdings.owns(slotOf(key)) };
  }

  scanEnd(session: Session, cursor: number): number {
    if (session.profile.port !== 'store' || this.parts.runner.draft) return POSITION_COUNT;
    const range = this.shard.holdings.current.owned.find(({ end }) => slotAt(cursor) < end);
    return range ? range.end * POSITIONS_PER_SLOT : POSITION_COUNT;
  }

  /**
   * A transaction is acknowledged before it is applied, so a request that lists or counts keys waits for those that are
   * under way. It does not wait for later ones, since a busy shard is never free of them.
   */
  private holdListing(session: Session, row: Row, args: Bytes[]): boolean {
    const { dispatcher } = this.parts;
    if (!dispatcher.confirm(session, row, args)) return true;
    const isUnderWay = this.awaitedByListing.get(args) ?? this.shard.locks.noteWriters();
    this.awaitedByListing.set(args, isUnderWay);
    if (!isUnderWay()) return false;
    dispatcher.awaitPrimary(session, row, args, HELD);
    return true;
  }

  /** Blocked clients follow their keys. A watch cannot, since changes at the new owner would be missed. */
  private onHoldingsChanged(): void {
    const { blocking, watches } = this.parts;
    const owned = JSON.stringify(this.shard.holdings.current.owned);
    if (owned === this.owned) return;
    this.owned = owned;
    watches.breakWhere((key) => !this.shard.holdings.owns(slotOf(key)));
    for (const waiter of blocking.all()) if (!this.mayServeBlocked(waiter.row, waiter.args)) blocking.retry(waiter);
  }
}

/** A cursor that is malformed or out of range is refused by whichever shard gets it. */
export function slotOfCursor(cursor: Bytes): number {
  return /^\d{1,16}$/.test(cursor) && Number(cursor) < POSITION_COUNT ? slotAt(Number(cursor)) : 0;
}
