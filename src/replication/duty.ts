import type { Clock } from '../io/clock.ts';
import type { Assignment } from './assignment.ts';
import type { LocalCopy } from './local-copy.ts';
import type { MemberHooks, MemberName } from './member-options.ts';
import type { MemberState } from './member-state.ts';
import type { Acknowledgement, Beat } from './peer-protocol.ts';
import type { ReplicationSettings } from './settings.ts';

/** What both roles work with. */
export interface Surroundings {
  readonly self: MemberName & { readonly id: string };
  readonly clock: Clock;
  readonly hooks: MemberHooks;
  readonly copy: LocalCopy;
  readonly state: MemberState;
  settings(): ReplicationSettings;
  /** Something that controllers or the server act on may have changed. */
  changed(): void;
}

/** What a beat says of the primary. */
export type Pulse = Pick<Beat, 'stamp' | 'quorate' | 'established'>;

/** A member's work in one epoch: that of its primary, or of a replica. */
export interface Duty {
  readonly assignment: Assignment;
  /** The primary has no working quorum, as far as this member can tell. */
  readonly primaryLost: boolean;
  /** What to tell those who follow this member; undefined while it cannot be followed. */
  pulse(): Pulse | undefined;
  /** `via` is the link that they came by, which `forget` names when it closes. */
  acknowledge(acknowledgements: readonly Acknowledgement[], via: object): void;
  forget(via: object): void;
  mayRead(): boolean;
  confirmRead(done: (confirmed: boolean) => void): void;
  /** Once confirmed: a seq that covers every write acknowledged before that. */
  readSeq(): number;
  onWritten(): void;
  onSynced(): void;
  tick(): void;
  /** For how long its ticks may be saved up: 0 unless it is idle, and hears from everyone that it depends on. */
  restMs(): number;
  /** Acknowledges nothing from now on. Resolves once it has stopped changing the log and the store. */
  stop(): Promise<void>;
}
