import type { Bytes } from '../io/bytes.ts';
import { SLOT_COUNT, type SlotRange } from '../replication/shard-map.ts';
import type { Directory } from './directory.ts';
import type { Ledger } from './ledger.ts';
import { type Ownership, OWNERSHIP_KEY, readOwnership, writeOwnership } from './ownership.ts';
import { ALL_SLOTS, countSlots } from '../replication/slots.ts';

/** The slots that this member's copy may serve, kept in step with the `Ownership` in its log. */
export class Holdings {
  current: Ownership = { owned: [], sealed: [], adopting: [] };
  /** The cluster is this one shard, so nothing needs routing. */
  isAlone: boolean = false;
  private readonly isOwned: Uint8Array = new Uint8Array(SLOT_COUNT);
  private readonly listeners: (() => void)[] = [];
  private isLogged: boolean = false;

  constructor(
    private readonly ledger: Ledger,
    private readonly directory: Directory,
  ) {
    directory.listen(() => (this.isLogged && !this.hasNewCompany() ? undefined : this.reload()));
    ledger.member.listen({ onChange: () => this.reload() });
    ledger.keyspace.listen({ changed: (space, key) => this.onChanged(space, key) });
    this.reload();
  }

  owns(slot: number): boolean {
    return this.isOwned[slot] === 1;
  }

  /** Called when `current` or `isAlone` has changed, possibly in the middle of an entry. */
  listen(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** A shard takes its first slots from the map, once. From then on only its own log counts. */
  logFirstSlots(): void {
    const { ledger, directory } = this;
    if (this.isLogged || this.isAlone || !ledger.isWritable || !directory.find(directory.self)) return;
    ledger.write((system) => writeOwnership(system, this.current));
  }

  private hasNewCompany(): boolean {
    return this.isAlone !== this.findIsAlone(this.current);
  }

  private onChanged(space: number, key: Bytes): void {
    if (key === OWNERSHIP_KEY && space === this.ledger.system.index) this.reload();
  }

  private reload(): void {
    if (!this.ledger.member.readable) return;
    const logged = readOwnership(this.ledger.system);
    const next = logged ?? { owned: this.firstSlots(), sealed: [], adopting: [] };
    const isAlone = this.findIsAlone(next);
    this.isLogged = logged !== undefined;
    if (isAlone === this.isAlone && JSON.stringify(next) === JSON.stringify(this.current)) return;

    this.current = next;
    this.isAlone = isAlone;
    this.isOwned.fill(0);
    for (const { start, end } of next.owned) this.isOwned.fill(1, start, end);
    this.directory.learnClaim(this.directory.self, next.owned);
    for (const listener of this.listeners) listener();
  }

  /** A member that no controller has told of any shards, such as a follower, serves all that it holds. */
  private firstSlots(): SlotRange[] {
    const { directory } = this;
    return directory.find(directory.self)?.slots ?? (directory.self === 0 ? [ALL_SLOTS] : []);
  }

  private findIsAlone({ owned }: Ownership): boolean {
    return this.directory.map.shards.length < 2 && countSlots(owned) === SLOT_COUNT;
  }
}
