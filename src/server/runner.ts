import { Blocked, Unfinished, type Outcome, type Portion } from '../commands/command.ts';
import { commandError } from '../commands/errors.ts';
import { keyIndexes } from '../commands/key-positions.ts';
import { fromText, type Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import type { Keyspace } from '../keyspace/keyspace.ts';
import type { Serving } from '../replication/serving.ts';
import { MAX_REPLY_BYTES, ReplyTooLargeError } from '../resp/encoder.ts';
import { ReplyError, type Reply } from '../resp/reply.ts';
import type { Scripting } from '../scripting/scripting.ts';
import { POSITION_COUNT } from '../storage/position.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import type { Guard } from './acl/guard.ts';
import { describeDenial } from './acl/permissions.ts';
import { ANSWERED, type Catalog, type Row } from './catalog.ts';
import { CommandClock } from './command-clock.ts';
import type { Diagnostics } from './diagnostics.ts';
import type { ImportHold } from './import-hold.ts';
import type { Environment, Invocation } from './invocation.ts';
import type { Logger } from './options.ts';
import { Sampler } from './sampler.ts';
import type { Router } from './router.ts';
import type { Session } from './session.ts';
import type { ServerStats } from './stats.ts';
import type { Tracking } from './tracking.ts';

export const READ_ONLY: ReplyError = new ReplyError("READONLY You can't write against a read only replica.");
export const DISK_FULL: ReplyError = new ReplyError(
  'OOM command not allowed while the disk is full. Delete keys, or raise spec.storage.size.',
);
const REPLY_TOO_LARGE = commandError(`the reply would be over ${MAX_REPLY_BYTES} bytes long: ask for less at a time`);

/** Half of what a log entry can hold, which leaves room for the command that crosses the line. */
const MAX_WRITTEN_BYTES = 512 * 1024 * 1024;
const WROTE_TOO_MUCH = commandError(`this script or transaction has written more than ${MAX_WRITTEN_BYTES} bytes`);

const SCRIPT_DENIALS: Readonly<Record<string, string>> = {
  command: "can't run this command or subcommand",
  key: "can't access at least one of the keys mentioned in the command arguments",
  channel: "can't publish to the channel mentioned in the command",
};

export interface RunnerParts {
  readonly keyspace: Keyspace;
  readonly member: Serving;
  readonly catalog: Catalog;
  readonly scripting: Scripting;
  readonly importHold: ImportHold;
  readonly guard: Guard;
  readonly tracking: Tracking;
  readonly diagnostics: Diagnostics;
  readonly stats: ServerStats;
  readonly logger: Logger;
}

/** Runs single commands, wherever they come from, and keeps account of them. Log entries are the executor's matter. */
export class Runner implements Environment {
  readonly clock: CommandClock = new CommandClock();
  readonly catalog: Catalog;
  readonly scripting: Scripting;
  readonly importHold: ImportHold;
  readonly sampler: Sampler = new Sampler();
  router: Router | undefined;
  /** Stands in for the 16 databases while a request that spans shards is tried out. */
  draft: Keyspace | undefined;

  constructor(private readonly parts: RunnerParts) {
    this.catalog = parts.catalog;
    this.importHold = parts.importHold;
    this.scripting = parts.scripting;
  }

  database(index: number): Database {
    return (this.draft && index !== SYSTEM_SPACE ? this.draft : this.parts.keyspace).database(index);
  }

  portion(): Portion | undefined {
    return this.router?.portion();
  }

  scanEnd(session: Session, cursor: number): number {
    return this.router?.scanEnd(session, cursor) ?? POSITION_COUNT;
  }

  writeRefusal(session: Session): ReplyError | undefined {
    const { member } = this.parts;
    if (session.profile.port === 'read' || member.role !== 'primary') return READ_ONLY;
    return member.writeGate === 'full' ? DISK_FULL : undefined;
  }

  mayReadAnyKey(session: Session, args: readonly Bytes[]): boolean {
    const row = this.catalog.find(args);
    const selectors = this.parts.guard.userOf(session)?.selectors ?? [];
    return selectors.some((selector) => row && selector.readsAllKeys && selector.allowsCommand(row, args));
  }

  denial(session: Session, row: Row, args: readonly Bytes[]): Bytes | undefined {
    const denial = this.parts.guard.check(session, row, args);
    return denial && describeDenial(denial);
  }

  /** Starts a command. `source` names who asked, for MONITOR. */
  start(call: Invocation, row: Row, source: string): Outcome {
    const { diagnostics } = this.parts;
    if (diagnostics.monitors.size > 0 && row.name !== 'exec') {
      diagnostics.showToMonitors(row, call.args, call.db.index, source);
    }
    return this.attempt(call, row);
  }

  /** Runs a command without announcing it, as when a blocked one is tried again. */
  attempt(call: Invocation, row: Row): Outcome {
    const { keyspace, tracking } = this.parts;
    if (row.writes && keyspace.effectBytes > MAX_WRITTEN_BYTES) return WROTE_TOO_MUCH;
    keyspace.countLookups(row.reads);
    try {
      const outcome = row.command.run(call);
      if (tracking.trackers.size > 0 && row.reads) this.track(call, row);
      return outcome;
    } catch (error) {
      return this.replyFor(error, row);
    }
  }

  resume(unfinished: Unfinished, row: Row): Outcome {
    try {
      return unfinished.resume();
    } catch (error) {
      return this.replyFor(error, row);
    }
  }

  /** For places where a command can neither block nor pause. */
  complete(first: Outcome, row: Row): Reply {
    let outcome = first;
    while (outcome instanceof Unfinished) outcome = this.resume(outcome, row);
    return outcome instanceof Blocked ? outcome.fallback : outcome;
  }

  runForScript(call: Invocation, row: Row): Reply {
    const denial = this.parts.guard.check(call.session, row, call.args, 'lua');
    if (denial) {
      row.stats.rejected++;
      return commandError(`The user executing the script ${SCRIPT_DENIALS[denial.reason]}`);
    }
    const refusal = this.router?.refuseNested(call.session, row, call.args);
    if (refusal) return refusal;
    const startMs = performance.now();
    const reply = this.complete(this.start(call, row, 'lua'), row);
    if (reply instanceof ReplyError) row.stats.failed++;
    row.stats.record((performance.now() - startMs) * 1000);
    this.parts.stats.commandsProcessed++;
    return reply;
  }

  /** Gives a session its reply. Lazy items are read here, so this too can fail. */
  answer(session: Session, row: Row, reply: Reply): void {
    if (reply === ANSWERED) return;
    if (reply instanceof ReplyError) {
      row.stats.failed++;
      this.parts.stats.countError(reply.message);
    }
    try {
      session.reply(reply);
    } catch (error) {
      this.answer(session, row, this.replyFor(error, row));
    }
  }

  /** Records a client's command, which has taken the time since `startMs`. */
  account(call: Invocation, row: Row, startMs: number): void {
    const { stats, diagnostics } = this.parts;
    const microseconds = (this.clock.lap() - startMs) * 1000;
    row.stats.record(microseconds);
    stats.commandsProcessed++;
    this.sampler.offer(call, row);
    diagnostics.recordDuration(call.session, row, call.args, microseconds);
    if (diagnostics.monitors.size > 0 && row.name === 'exec') {
      diagnostics.showToMonitors(row, call.args, call.db.index, call.session.profile.address);
    }
  }

  private track({ session, args }: Invocation, row: Row): void {
    const { tracking } = this.parts;
    const tracker = tracking.trackers.get(session);
    if (!tracker) return;
    const keys = keyIndexes(row.command, args).map((index) => args[index]);
    tracking.onRead(tracker, keys);
  }

  private replyFor(error: unknown, row: Row): ReplyError {
    if (error instanceof ReplyError) return error;
    if (error instanceof ReplyTooLargeError) return REPLY_TOO_LARGE;
    this.parts.logger.error({ err: error, command: row.name }, 'a command failed unexpectedly');
    return commandError(`'${row.name}' failed: ${fromText(error instanceof Error ? error.message : String(error))}`);
  }
}
