import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import type { Protocol, Reply, ReplyError } from '../resp/reply.ts';
import type { Scripting } from '../scripting/scripting.ts';

/** One run of a command. */
export interface Call {
  /** The request, with the command's name first. Its length already fits the arity. */
  readonly args: readonly Bytes[];
  readonly db: Database;
  /** Milliseconds since 1970. It stands still for a whole script or MULTI. */
  readonly now: number;
  readonly protocol: Protocol;
  readonly scripting: Scripting;
  /** Whether the user's ACL rules let this request read keys that it does not name. */
  readonly mayReadAnyKey: boolean;
  /** Any of the 16 databases, or SYSTEM_SPACE. */
  database(index: number): Database;
  /** The position at which a SCAN from `cursor` stops, if another shard has the keys from there on. */
  scanEnd?(cursor: number): number;
  /** Undefined if this shard is the only one. */
  portion?(): Portion | undefined;
  /** Lets a script run commands as this call's user, starting in its database. They join this call's log entry. */
  nest(): NestedCalls;
}

/** This shard's part of the keys, where there are several shards. */
export interface Portion {
  /** Differs once slots have moved, or begun to. */
  readonly signature: string;
  /** It is the shard that keeps functions for all. */
  readonly isHome: boolean;
  owns(key: Bytes): boolean;
}

/** How a script reaches the command table. */
export interface NestedCalls {
  /** The protocol that commands answer in. It starts at 2. */
  protocol: Protocol;
  /** Why nothing may be written just now (READONLY on a replica, a full disk), if that is so. */
  readonly writeRefusal: ReplyError | undefined;
  /** The row for a request, whatever its arity; undefined if there is no such command. */
  find(args: readonly Bytes[]): Command | undefined;
  /** Why the user's ACL rules refuse the request, if they do. */
  denial(command: Command, args: readonly Bytes[]): Bytes | undefined;
  /** Runs a request whose arity fits, under the ACL rules. It never blocks, and returns errors instead of throwing. */
  run(command: Command, args: readonly Bytes[]): Reply;
}

/**
 * A command's answer when it has run for a while and has more to do. The member sends its heartbeats and reads its
 * sockets, then resumes it. Nothing else touches the keys meanwhile: only `allow_busy` commands run. A `write`
 * command that has begun to change keys is resumed at once instead. Any other must not have written yet, since it may
 * be abandoned and run again elsewhere.
 */
export class Unfinished {
  constructor(
    /** Works for a few more milliseconds. Like `run`, it may throw ReplyError. */
    readonly resume: () => Reply | Unfinished,
    /** Called instead of `resume` if the member's role changes, or its store is replaced. */
    readonly abandon: () => void,
    /** What other clients are told once it has run past `busy-reply-threshold`. Without one, they wait. */
    readonly busyError?: ReplyError,
  ) {}
}

export type Outcome = Reply | Blocked | Unfinished;

/** A command's answer when it has to wait. It has changed nothing, and runs again whenever one of `keys` is written. */
export class Blocked {
  constructor(
    readonly keys: readonly Bytes[],
    /** 0 waits for ever. */
    readonly timeoutMs: number,
    /** The reply in a script or MULTI, where it cannot wait. */
    readonly fallback: Reply,
    /** The request to run on waking, if it differs: XREAD's `$` must keep the meaning it had. */
    readonly retryArgs?: readonly Bytes[],
    /** The reply when time runs out. BLMOVE has a different null for this. */
    readonly timedOut: Reply = fallback,
  ) {}
}

/** Where some of a command's keys are, and what it does with them, in the terms of Redis's key specifications. */
export interface KeySpec {
  /** As COMMAND prints them, with spaces between: `RW access update`. */
  readonly flags: string;
  /** An argument's index, or the argument after a keyword that is searched for from `startFrom`. */
  readonly begin: number | { readonly keyword: string; readonly startFrom: number };
  /**
   * From there: a range that ends `last` arguments on (negative counts from the end), or a count followed by that
   * many keys. Left out, it is the one key.
   */
  readonly find?: { readonly last: number; readonly step?: number; readonly limit?: number } | 'counted';
}

/** A row of the command table. Arity, ACLs, routing, COMMAND and the commands page all come from it. */
export interface Command<Context extends Call = Call> {
  /** In lower case; a subcommand is `object|encoding`, and the table makes its container and HELP. */
  readonly name: string;
  /** The number of arguments with the name; negative means at least that many. */
  readonly arity: number;
  /** Redis's flags, with spaces between: `write denyoom fast`. */
  readonly flags: string;
  /** Its ACL categories beyond those that the flags imply, with spaces between: `string`. */
  readonly categories: string;
  readonly keys?: readonly KeySpec[];
  /** The indexes of the keys, for the few commands whose `keys` cannot say it all (SORT). */
  findKeys?(args: readonly Bytes[]): number[];
  /** The arguments in the usual notation: `key value [NX | XX] [EX seconds]`. */
  readonly syntax: string;
  readonly summary: string;
  /** The Redis version that brought it. */
  readonly since: string;
  /** How it knowingly differs from Redis. */
  readonly difference?: string;
  /** Throws ReplyError to refuse, and does so before it changes anything. */
  run(call: Context): Outcome;
}

export function fitsArity({ arity }: Command, args: readonly Bytes[]): boolean {
  return arity < 0 ? args.length >= -arity : args.length === arity;
}
