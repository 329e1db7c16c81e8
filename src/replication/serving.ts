import type { Peer } from './assignment.ts';

export type Role = 'primary' | 'replica';

/**
 * - `open`: writes may run.
 * - `held`: they must wait for `onChange`: a handover is under way, or flushing or the voters have fallen behind.
 * - `full`: the disk is nearly full. Only commands that add no data may run.
 */
export type WriteGate = 'open' | 'held' | 'full';

/** What the log's entries are applied to. */
export interface StateMachine {
  /** Applies the effects that some primary recorded. Never called for an entry given to `append`. */
  apply(payload: Buffer): void;
}

export interface ServingListener {
  /** `releasedSeq`, `committedSeq` or a count of copies may have risen. */
  onRelease?(): void;
  /** `role`, `epoch`, `primary`, `readable` or `writeGate` changed. Never called from inside `append`. */
  onChange?(): void;
  /**
   * Entries after `releasedSeq` are being dropped, so connections whose replies wait for them must be closed. A change
   * of role alone does not do this: entries that the next primary kept are still released here.
   */
  onAbandon?(): void;
}

export interface ReplicaProgress {
  readonly name: string;
  readonly voter: boolean;
  /** It has fsynced the entries up to this one. */
  readonly durableSeq: number;
  readonly lagEntries: number;
  readonly lagMs: number;
}

/**
 * What serving clients needs of a member. On either role, a reply may leave once `releasedSeq` has reached the
 * `appliedSeq` at which its command ran. A command that logged nothing also needs `mayRead` or `confirmRead`, at any
 * moment after its request arrived on the primary, and before it runs on a replica.
 */
export interface Serving {
  readonly name: string;
  /** `primary` only from the commit of this member's epoch-start entry until it is fenced or resigns. */
  readonly role: Role;
  readonly epoch: number;
  /** Where to forward to. Undefined while there is no primary, and while this member is about to become it. */
  readonly primary: Peer | undefined;
  /** There is no primary, or this member hears of none that has a quorum. */
  readonly isCutOff: boolean;
  /** False while the store is being rolled back or filled by a full sync: it must not be touched. */
  readonly readable: boolean;
  readonly writeGate: WriteGate;
  /** The last entry that the store shows. */
  readonly appliedSeq: number;
  /** Replies may reveal the entries up to this one. Under `quorum` it is `committedSeq`. */
  readonly releasedSeq: number;
  /** A majority of voters has fsynced the entries up to this one. */
  readonly committedSeq: number;

  /** Logs effects that the store already shows, and returns their seq. Primary only. The payload is copied. */
  append(payload: Buffer): number;
  /** Whether a read needs no confirmation now: the primary holds its lease, or a replica is within its staleness bound. */
  mayRead(): boolean;
  /**
   * Calls back with true once the store shows every write acknowledged before this call. Calls share one round trip.
   * False means that the role changed or the primary is out of reach: route the read again.
   */
  confirmRead(done: (confirmed: boolean) => void): void;
  /** While held, a replica logs entries and does not apply them. A promotion or a roll-back changes the store even so. */
  holdEntries(isHeld: boolean): void;
  /** For WAIT: how many other members have fsynced `seq`. */
  countCopies(seq: number): number;
  /** The members that follow this primary, for INFO and ROLE. */
  replicas(): ReplicaProgress[];
  listen(listener: ServingListener): void;
}
