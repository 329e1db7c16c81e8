import {
  Blocked,
  type Call,
  type Command,
  fitsArity,
  type NestedCalls,
  Unfinished,
} from '../../src/commands/command.ts';
import { commandError, wrongArity } from '../../src/commands/errors.ts';
import { namedDatabase } from '../../src/commands/keys/databases.ts';
import { dataCommands } from '../../src/commands/table.ts';
import { toBuffer } from '../../src/io/bytes.ts';
import { Keyspace } from '../../src/keyspace/keyspace.ts';
import { encodeReply } from '../../src/resp/encoder.ts';
import { ReplyDecoder } from '../../src/resp/reply-decoder.ts';
import { Aggregate, OK, type Protocol, type Reply, ReplyError, Status, Verbatim } from '../../src/resp/reply.ts';
import { Scripting } from '../../src/scripting/scripting.ts';
import { openStore } from '../../src/storage/open.ts';
import type { Store, StoreOptions } from '../../src/storage/store.ts';
import { SimDisk } from './sim-disk.ts';

type Argument = string | number | bigint;

const SCRIPTING_OPTIONS = { log: () => undefined, memoryLimitBytes: () => 2 ** 26, timeLimitMs: () => 30_000 };
const table = new Map(dataCommands.map((command) => [command.name, command]));

/** Runs the data commands against a real store on a simulated disk, with no server, log or clock. */
export class CommandRunner {
  now = Date.now();
  protocol: Protocol = 2;
  /** A runner that is not writable acts as a replica. */
  writable = true;
  database = 0;
  /** The payload of every entry so far. */
  readonly entries: Buffer[] = [];
  /** Keyspace events, as `name key`. */
  readonly events: string[] = [];
  /** What the last command waited for, if it blocked. Its reply is then the one for a timeout. */
  blocked: Blocked | undefined;
  readonly keyspace: Keyspace;
  private scripting: Scripting | undefined;

  static async open(options: StoreOptions = {}) {
    return new CommandRunner(await openStore(new SimDisk(), options));
  }

  private constructor(readonly store: Store) {
    this.keyspace = new Keyspace(store);
    this.keyspace.listen({
      changed: () => undefined,
      cleared: () => undefined,
      event: (_space, eventClass, name, key) => 'mn'.includes(eventClass) || this.events.push(`${name} ${key}`),
    });
  }

  /** The reply as a RESP2 client library gives it: a status is a string, and an error is a string starting with `-`. */
  run(...args: Argument[]): unknown {
    return simplify(this.exchange(args.map(String), 2));
  }

  /** The reply as it would come off the wire in `protocol`. It lets the store flush, too. */
  async send(args: readonly string[]): Promise<Reply> {
    const reply = this.exchange(args, this.protocol);
    if (this.entries.length % 64 === 0) await new Promise(setImmediate);
    return reply;
  }

  /** One round of active expiry. Returns how many keys were due. */
  expireDue(limit = 100) {
    this.keyspace.begin(this.now, true);
    const found = this.keyspace.expireDue(limit);
    this.commit(this.keyspace.takeEffects());
    return found;
  }

  /** Moves everything from memory to the disk. */
  async flush() {
    (await this.store.snapshot()).release();
  }

  /** A replica that has applied every entry so far. Close it too. */
  async replica(options: StoreOptions = {}) {
    const replica = await CommandRunner.open(options);
    Object.assign(replica, { now: this.now, protocol: this.protocol, writable: false });
    for (const payload of this.entries) {
      replica.keyspace.apply(payload);
      replica.commit(payload);
    }
    return replica;
  }

  close() {
    return this.store.close();
  }

  private exchange(args: readonly string[], protocol: Protocol): Reply {
    this.keyspace.begin(this.now, this.writable);
    this.blocked = undefined;
    const decoder = new ReplyDecoder();
    decoder.push(toBuffer(encodeReply(this.dispatch(args, this, protocol), protocol)));
    this.commit(this.keyspace.takeEffects());
    return decoder.next() as Reply;
  }

  private commit(payload: Buffer | undefined) {
    if (payload === undefined) return;
    const seq = this.entries.push(Buffer.from(payload));
    this.store.markApplied(1, seq);
    this.store.markDurable(seq);
  }

  private dispatch(args: readonly string[], selected: { database: number }, protocol: Protocol): Reply {
    const call = this.callFor(args, selected.database, protocol);
    try {
      if (args[0].toLowerCase() === 'select') {
        selected.database = namedDatabase(call, Number(args[1])).index;
        return OK;
      }
      const command = find(args);
      if (command === undefined) throw unknown(args);
      if (!fitsArity(command, args)) throw wrongArity(command.name);
      return this.finish(command, call);
    } catch (error) {
      if (error instanceof ReplyError) return error;
      throw error;
    }
  }

  private finish(command: Command, call: Call): Reply {
    this.keyspace.countLookups(command.flags.includes('readonly'));
    let outcome = command.run(call);
    while (outcome instanceof Unfinished) outcome = outcome.resume();
    if (!(outcome instanceof Blocked)) return outcome;
    this.blocked = outcome;
    return outcome.timedOut;
  }

  private callFor(args: readonly string[], database: number, protocol: Protocol): Call {
    // Lua takes a while to start, so only tests that use it pay for it.
    const scripting = () => (this.scripting ??= new Scripting(SCRIPTING_OPTIONS));
    return {
      args,
      protocol,
      now: this.now,
      db: this.keyspace.database(database),
      database: (index) => this.keyspace.database(index),
      mayReadAnyKey: true,
      nest: () => this.nestedCalls({ database }),
      get scripting() {
        return scripting();
      },
    };
  }

  private nestedCalls(selected: { database: number }): NestedCalls {
    const nested: NestedCalls = {
      protocol: 2,
      writeRefusal: this.writable ? undefined : new ReplyError("READONLY You can't write against a read only replica."),
      find,
      denial: () => undefined,
      run: (_command, args) => this.dispatch(args, selected, nested.protocol),
    };
    return nested;
  }
}

function find(args: readonly string[]) {
  return table.get(args[0].toLowerCase()) ?? table.get(`${args[0]}|${args[1]}`.toLowerCase());
}

function unknown([name, subcommand]: readonly string[]) {
  const isContainer = dataCommands.some((command) => command.name.startsWith(`${name.toLowerCase()}|`));
  if (!isContainer) return commandError(`unknown command '${name}'`);
  if (subcommand === undefined) return wrongArity(name);
  return commandError(`unknown subcommand '${subcommand}'. Try ${name.toUpperCase()} HELP.`);
}

export function simplify(reply: Reply): unknown {
  if (reply instanceof Aggregate) return [...reply.items].map(simplify);
  if (reply instanceof Verbatim) return reply.text;
  if (reply instanceof Status) return reply.text;
  if (reply instanceof ReplyError) return `-${reply.message}`;
  if (Array.isArray(reply)) return reply.map(simplify);
  return typeof reply === 'object' ? null : reply;
}
