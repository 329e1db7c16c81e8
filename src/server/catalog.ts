import type { Call, Command, Outcome } from '../commands/command.ts';
import { commandError, wrongArity } from '../commands/errors.ts';
import type { Bytes } from '../io/bytes.ts';
import { Status, type Reply, type ReplyError } from '../resp/reply.ts';
import type { Session } from './session.ts';
import { CommandStats } from './stats.ts';

/** What the commands about connections and the server are given beyond a data command. */
export interface ServerCall extends Call {
  readonly session: Session;
  /** Why nothing may be written just now, if that is so. */
  readonly writeRefusal: ReplyError | undefined;
}

export type ServerCommand = Command<ServerCall>;

/** Returned by a command that has given its session the replies itself, since there are several or none. */
export const ANSWERED: Status = new Status('');

/** Names in mixed case are looked up once and remembered, up to this many. */
const MAX_SPELLINGS = 4096;
const MAX_NAME_BYTES = 64;
const MAX_QUOTED_BYTES = 128;

const IMPLIED_CATEGORIES: Readonly<Record<string, readonly string[]>> = {
  write: ['write'],
  readonly: ['read'],
  admin: ['admin', 'dangerous'],
  pubsub: ['pubsub'],
  fast: ['fast'],
  blocking: ['blocking'],
};

/** By category: a command that has several belongs to the first. */
export const GROUPS: readonly (readonly [category: string, group: string])[] = [
  ['keyspace', 'generic'],
  ...['string', 'hash', 'list', 'set'].map((name) => [name, name] as const),
  ['sortedset', 'sorted-set'],
  ...['stream', 'bitmap', 'hyperloglog', 'geo', 'scripting', 'pubsub'].map((name) => [name, name] as const),
  ['transaction', 'transactions'],
  ['connection', 'connection'],
];

const RUNS_INSIDE_MULTI: ReadonlySet<string> = new Set(['exec', 'discard', 'multi', 'watch', 'quit', 'reset']);

/** A command, with everything that dispatch asks about it worked out once. */
export class Row {
  readonly name: string;
  readonly flags: ReadonlySet<string>;
  readonly categories: ReadonlySet<string>;
  readonly subcommands: Map<string, Row> = new Map();
  readonly stats: CommandStats = new CommandStats();

  readonly reads: boolean;
  readonly writes: boolean;
  /** It writes, or might: a script, a change of settings. */
  readonly mayWrite: boolean;
  readonly addsData: boolean;
  /** Its reply depends on the store, which must therefore be current. */
  readonly usesStore: boolean;
  /** Not those about connections, nor those that an operator needs in order to see why nothing commits. */
  readonly awaitsCommit: boolean;
  readonly changesSession: boolean;
  readonly isSubscription: boolean;
  readonly isQueuedByMulti: boolean;
  /** Running it again does no harm, if the first answer was lost. */
  readonly isRepeatable: boolean;
  /** The index of its key, if it has exactly one and always there; 0 if it has none; otherwise -1. */
  readonly onlyKey: number;

  constructor(readonly command: ServerCommand) {
    const { name, keys = [] } = command;
    const flags = new Set(words(command.flags));
    const categories = categoriesOf(command);
    const isScripting = categories.has('scripting') && !flags.has('allow_busy');
    const realKeys = keys.filter((spec) => !spec.flags.includes('not_key'));

    this.name = name;
    this.flags = flags;
    this.categories = categories;
    this.reads = flags.has('readonly') && !isScripting;
    this.writes = flags.has('write');
    this.mayWrite = this.writes || flags.has('may_replicate') || (isScripting && !name.endsWith('_ro'));
    this.addsData = flags.has('denyoom');
    this.usesStore = this.mayWrite || isScripting || flags.has('readonly') || realKeys.length > 0 || name === 'exec';
    const isPrivate = categories.has('connection') && !flags.has('admin');
    this.awaitsCommit = !categories.has('connection') && !/^(info|role|time|slowlog|latency)\b/.test(name);
    this.isSubscription = /^[ps]?(un)?subscribe$/.test(name);
    this.changesSession =
      this.isSubscription ||
      name === 'monitor' ||
      categories.has('transaction') ||
      (isPrivate && !/^(ping|echo|wait|command)\b/.test(name));
    this.isQueuedByMulti = !RUNS_INSIDE_MULTI.has(name);
    // A blocked read would miss what came in between, and WAIT would not know which writes it is for.
    const onlyReads = flags.has('readonly') && !this.mayWrite && !flags.has('blocking');
    this.isRepeatable = onlyReads || name === 'info' || (isPrivate && name !== 'wait');

    const [first] = realKeys;
    const isSimple = realKeys.length === 1 && !first.find && !command.findKeys;
    if (first === undefined) this.onlyKey = 0;
    else this.onlyKey = isSimple && typeof first.begin === 'number' ? first.begin : -1;
  }

  fits(argumentCount: number): boolean {
    const { arity } = this.command;
    return arity < 0 ? argumentCount >= -arity : argumentCount === arity;
  }
}

/** Finds the row for a request. */
export class Catalog {
  readonly topLevel: Map<string, Row> = new Map();
  private readonly spellings: Map<Bytes, Row> = new Map();

  /** A later command replaces an earlier one of the same name. */
  add(commands: readonly ServerCommand[]): void {
    this.spellings.clear();
    for (const command of commands) {
      const [name, subcommand] = command.name.split('|');
      if (subcommand === undefined) this.topLevel.set(name, new Row(command));
      else this.containerFor(name, command.since).subcommands.set(subcommand, new Row(command));
    }
  }

  /** Every command and subcommand. */
  rows(): Row[] {
    return [...this.topLevel.values()].flatMap((row) => [row, ...row.subcommands.values()]);
  }

  /** By its full name, such as `config|get`, in any case. */
  named(fullName: Bytes): Row | undefined {
    const row = this.find(fullName.split('|'));
    return row?.name === fullName.toLowerCase() ? row : undefined;
  }

  find(args: readonly Bytes[]): Row | undefined {
    const row = this.spellings.get(args[0]) ?? this.learnSpelling(args[0]);
    if (row === undefined || row.subcommands.size === 0 || args.length === 1) return row;
    return args[1].length > MAX_NAME_BYTES ? undefined : row.subcommands.get(args[1].toLowerCase());
  }

  /** The error for a request that `find` has no row for. */
  unknown(args: readonly Bytes[]): ReplyError {
    const name = args[0].slice(0, MAX_QUOTED_BYTES);
    if (this.topLevel.has(name.toLowerCase())) {
      return commandError(
        `unknown subcommand '${args[1].slice(0, MAX_QUOTED_BYTES)}'. Try ${name.toUpperCase()} HELP.`,
      );
    }
    let quoted = '';
    for (let index = 1; index < args.length && quoted.length < MAX_QUOTED_BYTES; index++) {
      quoted += `'${args[index].slice(0, MAX_QUOTED_BYTES - quoted.length)}' `;
    }
    return commandError(`unknown command '${name}', with args beginning with: ${quoted}`);
  }

  private learnSpelling(name: Bytes): Row | undefined {
    const row = name.length > MAX_NAME_BYTES ? undefined : this.topLevel.get(name.toLowerCase());
    if (row && this.spellings.size < MAX_SPELLINGS) this.spellings.set(name, row);
    return row;
  }

  private containerFor(name: string, since: string): Row {
    const container = this.topLevel.get(name) ?? new Row(containerCommand(name, since));
    this.topLevel.set(name, container);
    if (!container.subcommands.has('help')) container.subcommands.set('help', new Row(helpCommand(container, since)));
    return container;
  }
}

/** The heading that a command is documented under, as Redis names them. */
export function groupOf(row: Row): string {
  const [subcommand] = [...row.subcommands.values()].filter(({ name }) => !name.endsWith('|help'));
  const { categories } = row.categories.size === 1 && subcommand ? subcommand : row;
  return GROUPS.find(([category]) => categories.has(category))?.[1] ?? 'server';
}

export function words(text: string): string[] {
  return text.split(' ').filter((word) => word !== '');
}

function categoriesOf(command: ServerCommand): Set<string> {
  const own = words(command.categories);
  const implied = words(command.flags).flatMap((flag) => IMPLIED_CATEGORIES[flag] ?? []);
  const categories = new Set([...own, ...implied.filter((name) => name !== 'read' || !own.includes('scripting'))]);
  return categories.has('fast') ? categories : categories.add('slow');
}

function containerCommand(name: string, since: string): ServerCommand {
  return {
    name,
    arity: -2,
    flags: '',
    categories: '',
    syntax: '',
    summary: `Groups the ${name.toUpperCase()} subcommands`,
    since,
    run: (): Outcome => wrongArity(name),
  };
}

const HELP_CATEGORIES: Readonly<Record<string, string>> = {
  client: 'connection',
  command: 'connection',
  function: 'scripting',
  object: 'keyspace',
  script: 'scripting',
  xgroup: 'stream',
  xinfo: 'stream',
};

function helpCommand(container: Row, since: string): ServerCommand {
  const usage = (): Reply => {
    const entries = [...container.subcommands].flatMap(([name, { command }]) => [
      `${name.toUpperCase()} ${command.syntax}`.trim(),
      `    ${command.summary}`,
    ]);
    const heading = `${container.name.toUpperCase()} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:`;
    return [heading, ...entries].map((line) => new Status(line));
  };
  return {
    name: `${container.name}|help`,
    arity: 2,
    flags: 'loading stale',
    categories: HELP_CATEGORIES[container.name] ?? '',
    syntax: '',
    summary: 'Lists the subcommands',
    since,
    run: usage,
  };
}
