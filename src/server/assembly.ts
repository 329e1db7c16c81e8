import { dataCommands } from '../commands/table.ts';
import { toText } from '../io/bytes.ts';
import { Scripting } from '../scripting/scripting.ts';
import { Guard } from './acl/guard.ts';
import { Blocking } from './blocking.ts';
import { Catalog } from './catalog.ts';
import { Clients } from './clients.ts';
import { serverCommands } from './commands/table.ts';
import { Config } from './config.ts';
import { Diagnostics } from './diagnostics.ts';
import { Dispatcher } from './dispatcher.ts';
import { Executor } from './executor.ts';
import { Forwarder } from './forwarding/forwarder.ts';
import { Guests } from './forwarding/guests.ts';
import { ImportHold } from './import-hold.ts';
import type { Logger, ServerOptions } from './options.ts';
import { ReplyGate } from './output.ts';
import { PubSub } from './pubsub.ts';
import { Runner } from './runner.ts';
import type { Session } from './session.ts';
import { ServerStats } from './stats.ts';
import { Tracking } from './tracking.ts';
import { WaitingRoom } from './waiting-room.ts';
import { Watches } from './watches.ts';

/** Long enough for a failover that has to wait out `downAfterMs`. */
const DEFAULT_MAX_HOLD_MS = 10_000;

const LOG_METHODS = { debug: 'debug', verbose: 'debug', notice: 'info', warning: 'warn' } as const;

/** Everything that a server is made of. Each piece declares the few others that it uses. */
export interface Parts extends ServerOptions {
  readonly maxHoldMs: number;
  readonly blocking: Blocking;
  readonly catalog: Catalog;
  readonly clients: Clients;
  readonly config: Config;
  readonly diagnostics: Diagnostics;
  readonly dispatcher: Dispatcher;
  readonly executor: Executor;
  readonly forwarder: Forwarder;
  readonly gate: ReplyGate;
  readonly guard: Guard;
  readonly guests: Guests;
  readonly importHold: ImportHold;
  readonly pubsub: PubSub;
  readonly room: WaitingRoom;
  readonly runner: Runner;
  readonly stats: ServerStats;
  readonly tracking: Tracking;
  readonly watches: Watches;
}

export function assemble(options: ServerOptions): Parts {
  const { keyspace, member, logger, maxHoldMs = DEFAULT_MAX_HOLD_MS } = options;
  const catalog = new Catalog();
  const config = new Config();
  const sessionsById = new Map<number, Session>();
  const registries = {
    blocking: new Blocking(),
    diagnostics: new Diagnostics(config),
    importHold: new ImportHold(),
    pubsub: new PubSub(config),
    tracking: new Tracking(sessionsById, config),
    watches: new Watches((database, key) => keyspace.database(database).lookup(key) !== undefined),
  };
  const clients = new Clients(sessionsById, catalog, registries);
  const guard = new Guard(member, catalog, clients, config);
  const basics = {
    ...options,
    ...registries,
    maxHoldMs,
    catalog,
    config,
    clients,
    guard,
    stats: new ServerStats(),
    room: new WaitingRoom(),
  };

  const runner = new Runner({ ...basics, scripting: createScripting(config, logger) });
  const executor = new Executor({ ...basics, runner });
  const forwarder = new Forwarder(basics);
  const guests = new Guests({ ...basics, runner });
  const dispatcher = new Dispatcher({ ...basics, runner, executor, forwarder, guests });
  const parts = { ...basics, runner, executor, forwarder, guests, dispatcher, gate: new ReplyGate(member) };

  catalog.add([...dataCommands, ...serverCommands(parts)]);
  return parts;
}

function createScripting(config: Config, logger: Logger): Scripting {
  return new Scripting({
    log: (level, message) => logger[LOG_METHODS[level]]({ text: toText(message) }, 'a script logged a message'),
    memoryLimitBytes: () => config.values.scriptMemoryBytes,
    timeLimitMs: () => config.values.scriptTimeMs,
  });
}
