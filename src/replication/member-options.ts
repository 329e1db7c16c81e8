import type { Entry } from '../binlog/entry.ts';
import type { Log } from '../binlog/log.ts';
import type { Clock } from '../io/clock.ts';
import type { Disk } from '../io/disk.ts';
import type { Store } from '../storage/store.ts';
import type { Network } from './link.ts';
import type { Move } from './move.ts';
import type { StateMachine } from './serving.ts';
import type { ReplicationSettings } from './settings.ts';
import type { ShardMap } from './shard-map.ts';

export interface MemberName {
  readonly cluster: string;
  readonly shard: number;
  readonly name: string;
}

/** How a member reaches the program around it. */
export interface MemberHooks {
  /** Something that belongs in the program's log. */
  note(level: 'info' | 'warn', message: string): void;
  /** The member has stopped for good, as after a failed fsync. The process should exit, and start again. */
  fail(error: Error): void;
  /** Under `async`, or after a forced promotion: entries that may have been acknowledged are about to be dropped. They stay until this resolves. */
  rescue?(entries: Iterable<Entry>): Promise<void>;
  /** A controller asks for this move, and goes on asking until it is reported done. */
  ordered?(move: Move): void;
  /** Becomes `details` in the member's status. */
  details?(): Record<string, unknown>;
  /** A controller has sent the map of all shards. */
  mapped?(map: ShardMap): void;
  /** An fsync of the log took this long. */
  synced?(durationMs: number): void;
}

export interface MemberOptions extends MemberName {
  /** A random id, used only if the volume is blank. */
  readonly freshId: string;
  readonly clock: Clock;
  /** Holds the member's own state file, and its reserve. */
  readonly disk: Disk;
  /** Space set aside, so that deletes can still be logged when the disk is full. */
  readonly reserveBytes?: number;
  readonly log: Log;
  readonly store: Store;
  readonly machine: StateMachine;
  /** Its links arrive at the other member's `acceptPeer`. */
  readonly network: Network;
  /** Addresses at which to ask who is primary. A follower, which no controller knows, needs at least one. */
  readonly seeds?: readonly string[];
  readonly settings: ReplicationSettings;
  readonly hooks: MemberHooks;
}
