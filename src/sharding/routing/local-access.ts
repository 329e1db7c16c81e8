import type { Portion } from '../../commands/command.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { ReplyError } from '../../resp/reply.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Row } from '../../server/catalog.ts';
import type { Session } from '../../server/session.ts';
import { POSITION_COUNT, POSITIONS_PER_SLOT, slotAt, slotOf } from '../../storage/position.ts';
import type { Shard } from '../shard.ts';
import { HELD, mustStandAlone, UNDECLARED, UNDECLARED_HELD } from './errors.ts';
import { keysOf, planOf, SPANS } from './plan.ts';
import { HOME_SHARD } from './shared-settings.ts';

/** Decides whether a request may touch this member's copy now. Whatever the directory believes, this is what counts. */
export class LocalAccess {
  private owned: string = '';

  constructor(
    private readonly parts: Parts,
    private readonly shard: Shard,
  ) {
    shard.locks.listen(() => parts.room.wakeAll());
    shard.directory.listen(() => parts.room.wakeAll());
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
    if (locks.size === 0 || (slots !== 'all' && !slots.some((slot) => locks.blocks(slot, writes)))) return false;
    session.connection.isConfirmed = false;
    this.parts.dispatcher.awaitPrimary(session, row, args, HELD);
    return true;
  }

  /** A leg's request runs here, waits here, or goes back with all that follow it. */
  routeLeg(session: Session, row: Row, args: Bytes[]): boolean {
    if (session.transaction && row.isQueuedByMulti) return false;
    if (row.name === 'import|apply') return this.holdBack(session, row, args, 'all', true);
    const slots = this.slotsOf(session, row, args);
    if (!slots.every((slot) => this.shard.holdings.owns(slot)))
      return this.parts.guests.release(session, row.flags.has('blocking') ? args : undefined);
    return this.holdBack(session, row, args, slots, row.mayWrite || row.name === 'exec');
  }

  mayServeBlocked(row: Row, args: readonly Bytes[]): boolean {
    return this.isUnshared || keysOf(row, args).every((key) => this.shard.mayTouch(slotOf(key), true));
  }

  refuseNested(session: Session, row: Row, args: readonly Bytes[]): ReplyError | undefined {
    // On a draft, a key that was not declared has the transaction start over with it.
    if (this.isUnshared || this.parts.runner.draft) return undefined;
    // An import's batch goes to every shard, and each picks its own part.
    if (session.lastRow?.name === 'import|apply') return undefined;
    const span = SPANS.get(row.name);
    const isOfThisShard = session.profile.port !== 'store' && !row.writes;
    if (span !== undefined && span !== 'publish' && span !== 'survey' && !isOfThisShard)
      return mustStandAlone(row.name);

    const { keys, roams } = planOf(session, row, args as Bytes[], this.parts.watches);
    if (roams || keys.some(({ key }) => !this.shard.holdings.owns(slotOf(key)))) return UNDECLARED;
    return keys.some(({ key }) => this.shard.locks.blocks(slotOf(key), row.mayWrite)) ? UNDECLARED_HELD : undefined;
  }

  portion(): Portion | undefined {
    const { holdings, directory } = this.shard;
    if (holdings.isAlone) return undefined;
    const { owned, adopting } = holdings.current;
    const signature = JSON.stringify([owned, adopting.map(({ start, end }) => [start, end])]);
    return { signature, isHome: directory.self === HOME_SHARD, owns: (key) => holdings.owns(slotOf(key)) };
  }

  scanEnd(session: Session, cursor: number): number {
    if (session.profile.port !== 'store') return POSITION_COUNT;
    const range = this.shard.holdings.current.owned.find(({ end }) => slotAt(cursor) < end);
    return range ? range.end * POSITIONS_PER_SLOT : POSITION_COUNT;
  }

  private slotsOf(session: Session, row: Row, args: Bytes[]): number[] {
    if (row.onlyKey > 0) return [slotOf(args[row.onlyKey])];
    if (row.name === 'scan') return [slotOfCursor(args[1])];
    return planOf(session, row, args, this.parts.watches).keys.map(({ key }) => slotOf(key));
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
