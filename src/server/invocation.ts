import type { Command, NestedCalls, Portion } from '../commands/command.ts';
import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import type { Protocol, Reply, ReplyError } from '../resp/reply.ts';
import type { Scripting } from '../scripting/scripting.ts';
import type { Catalog, Row, ServerCall } from './catalog.ts';
import type { ImportHold } from './import-hold.ts';
import type { Session } from './session.ts';

/** What a running command can reach. */
export interface Environment {
  readonly catalog: Catalog;
  readonly scripting: Scripting;
  readonly importHold: ImportHold;
  database(index: number): Database;
  portion(): Portion | undefined;
  scanEnd(session: Session, cursor: number): number;
  writeRefusal(session: Session): ReplyError | undefined;
  mayReadAnyKey(session: Session, args: readonly Bytes[]): boolean;
  denial(session: Session, row: Row, args: readonly Bytes[]): Bytes | undefined;
  runForScript(call: Invocation, row: Row): Reply;
}

export class Invocation implements ServerCall {
  readonly db: Database;

  constructor(
    private readonly environment: Environment,
    readonly session: Session,
    readonly args: readonly Bytes[],
    readonly now: number,
    readonly protocol: Protocol,
  ) {
    this.db = environment.database(session.profile.database);
  }

  get scripting(): Scripting {
    return this.environment.scripting;
  }

  get writeRefusal(): ReplyError | undefined {
    return this.environment.writeRefusal(this.session);
  }

  get mayReadAnyKey(): boolean {
    return this.environment.mayReadAnyKey(this.session, this.args);
  }

  database(index: number): Database {
    return this.environment.database(index);
  }

  portion(): Portion | undefined {
    return this.environment.portion();
  }

  scanEnd(cursor: number): number {
    return this.environment.scanEnd(this.session, cursor);
  }

  nest(): NestedCalls {
    return new ScriptCalls(this.environment, this);
  }
}

class ScriptCalls implements NestedCalls {
  protocol: Protocol = 2;
  private database: number;

  constructor(
    private readonly environment: Environment,
    private readonly outer: Invocation,
  ) {
    this.database = outer.db.index;
  }

  get writeRefusal(): ReplyError | undefined {
    return this.environment.importHold.writeRefusal ?? this.outer.writeRefusal;
  }

  find(args: readonly Bytes[]): Command | undefined {
    // Only `run`, below, ever runs it, and that gives it a ServerCall.
    return this.environment.catalog.find(args)?.command as Command | undefined;
  }

  denial(_command: Command, args: readonly Bytes[]): Bytes | undefined {
    return this.environment.denial(this.outer.session, this.rowFor(args), args);
  }

  run(_command: Command, args: readonly Bytes[]): Reply {
    const { session, now } = this.outer;
    const { profile } = session;
    const selected = profile.database;
    // A script's SELECT lasts only as long as the script.
    profile.database = this.database;
    try {
      const call = new Invocation(this.environment, session, args, now, this.protocol);
      return this.environment.runForScript(call, this.rowFor(args));
    } finally {
      this.database = profile.database;
      profile.database = selected;
    }
  }

  private rowFor(args: readonly Bytes[]): Row {
    return this.environment.catalog.find(args) as Row;
  }
}
