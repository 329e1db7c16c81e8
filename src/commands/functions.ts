import { randomUUID } from 'node:crypto';
import type { Bytes } from '../io/bytes.ts';
import { type Database, Kind } from '../keyspace/database.ts';
import { dumpLibraries, restoreLibraries } from '../rdb/dump.ts';
import { mapReply, OK, type Reply, setReply, Status } from '../resp/reply.ts';
import type { Library, LibraryCache } from '../scripting/library-cache.ts';
import { parseLibrary } from '../scripting/shebang.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import { OptionReader } from './arguments.ts';
import type { Call, Command, Outcome } from './command.ts';
import { commandError, subcommandSyntaxError } from './errors.ts';
import { matchesGlob } from './glob.ts';
import { BUSY, killScript, parseKeyCount, runScript } from './script-runner.ts';
import { scriptRunningCommands } from './scripts.ts';

/** Sources by library name. The header is new after each change, which tells every member to load them again. */
export const LIBRARIES_KEY: Bytes = 'libraries';

export function storedLibraries(system: Database): Bytes[] {
  const stored = system.collection(LIBRARIES_KEY, Kind.hash);
  return Array.from(stored?.ascend(0, stored.size) ?? [], (element) => element.value);
}

function currentLibraries(call: Call): LibraryCache {
  const { libraries } = call.scripting;
  libraries.follow(call.database(SYSTEM_SPACE).lookup(LIBRARIES_KEY)?.body, () =>
    storedLibraries(call.database(SYSTEM_SPACE)),
  );
  return libraries;
}

type Policy = 'append' | 'replace' | 'flush';

/** Stores all of the libraries, or none. */
function install(call: Call, sources: readonly Bytes[], policy: Policy, alreadyExists: (name: Bytes) => Bytes): void {
  const cache = currentLibraries(call);
  const result = new Map<Bytes, Library>(
    policy === 'flush' ? [] : cache.libraries.map((library) => [library.name, library]),
  );
  const added = sources.map((source) => {
    const { name } = parseLibrary(source);
    if (result.delete(name) && policy !== 'replace') throw commandError(alreadyExists(name));
    const library = cache.load(source);
    result.set(name, library);
    return library;
  });

  const names = new Set<Bytes>();
  for (const { name } of [...result.values()].flatMap((library) => library.functions)) {
    if (names.has(name.toLowerCase())) throw commandError(`Function ${name} already exists`);
    names.add(name.toLowerCase());
  }

  const system = call.database(SYSTEM_SPACE);
  if (policy === 'flush') system.delete(LIBRARIES_KEY);
  if (added.length === 0) return;
  const stored = system.collection(LIBRARIES_KEY, Kind.hash) ?? system.create(LIBRARIES_KEY, Kind.hash, '');
  for (const { name, source } of added) stored.set(name, source);
  stored.setHeader(randomUUID());
}

function load(call: Call): Reply {
  const options = call.args.slice(2, -1);
  const unknown = options.find((option) => option.toLowerCase() !== 'replace');
  if (unknown !== undefined) throw commandError(`Unknown option given: ${unknown}`);

  const source = call.args[call.args.length - 1];
  install(call, [source], options.length > 0 ? 'replace' : 'append', (name) => `Library '${name}' already exists`);
  return parseLibrary(source).name;
}

function restore(call: Call): Reply {
  if (call.args.length > 4) throw subcommandSyntaxError(call.args);
  const policy = (call.args[3] ?? 'append').toLowerCase();
  if (policy !== 'append' && policy !== 'replace' && policy !== 'flush') {
    throw commandError('Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.');
  }
  install(call, restoreLibraries(call.args[2]), policy, (name) => `Library ${name} already exists`);
  return OK;
}

function remove(call: Call): Reply {
  const system = call.database(SYSTEM_SPACE);
  const stored = system.collection(LIBRARIES_KEY, Kind.hash);
  if (stored?.delete(call.args[2]) === undefined) throw commandError('Library not found');
  if (stored.size === 0) system.delete(LIBRARIES_KEY);
  else stored.setHeader(randomUUID());
  return OK;
}

function flush(call: Call): Reply {
  if (call.args.length > 3) throw subcommandSyntaxError(call.args);
  if (!/^a?sync$/i.test(call.args[2] ?? 'sync')) throw commandError('FUNCTION FLUSH only supports SYNC|ASYNC option');
  call.database(SYSTEM_SPACE).delete(LIBRARIES_KEY);
  return OK;
}

function list(call: Call): Reply {
  let withCode = false;
  let pattern: Bytes | undefined;
  for (const options = new OptionReader(call.args, 2); !options.done;) {
    if (!withCode && options.accept('withcode')) {
      withCode = true;
    } else if (pattern === undefined && options.accept('libraryname')) {
      if (options.done) throw commandError('library name argument was not given');
      pattern = options.keyword();
    } else {
      throw commandError(`Unknown argument ${options.value()}`);
    }
  }

  return currentLibraries(call)
    .libraries.filter(({ name }) => pattern === undefined || matchesGlob(pattern, name.toLowerCase()))
    .map((library) => describe(library, withCode));
}

function describe(library: Library, withCode: boolean): Reply {
  const functions = library.functions.map(({ name, description, flags }) =>
    mapReply(['name', name, 'description', description, 'flags', setReply(flags.map((flag) => new Status(flag)))]),
  );
  const code = withCode ? ['library_code', library.source] : [];
  return mapReply(['library_name', library.name, 'engine', 'LUA', 'functions', functions, ...code]);
}

function statistics(call: Call): Reply {
  const { running } = call.scripting;
  if (running?.style === 'script') throw BUSY.script;
  const { libraries } = running === undefined ? currentLibraries(call) : call.scripting.libraries;
  const functionCount = libraries.reduce((count, library) => count + library.functions.length, 0);

  return mapReply([
    'running_script',
    running
      ? mapReply([
          'name',
          running.callable.name,
          'command',
          running.request,
          'duration_ms',
          Math.floor(performance.now() - running.startedAtMs),
        ])
      : null,
    'engines',
    mapReply(['LUA', mapReply(['libraries_count', libraries.length, 'functions_count', functionCount])]),
  ]);
}

function callFunction(call: Call, isReadOnly: boolean): Outcome {
  const callable = currentLibraries(call).find(call.args[1]);
  if (callable === undefined) throw commandError('Function not found');
  const keyCount = parseKeyCount(call.args, commandError('Bad number of keys provided'));
  return runScript(call, { style: 'function', callable, keyCount, isReadOnly });
}

const subcommands: readonly Omit<Command, 'categories' | 'since'>[] = [
  {
    name: 'function|load',
    arity: -3,
    flags: 'write denyoom noscript',
    syntax: '[REPLACE] function-code',
    summary: 'Stores a library of functions',
    run: load,
  },
  {
    name: 'function|delete',
    arity: 3,
    flags: 'write noscript',
    syntax: 'library-name',
    summary: 'Removes a library',
    run: remove,
  },
  {
    name: 'function|flush',
    arity: -2,
    flags: 'write noscript',
    syntax: '[ASYNC | SYNC]',
    summary: 'Removes every library',
    run: flush,
  },
  {
    name: 'function|list',
    arity: -2,
    flags: 'noscript',
    syntax: '[LIBRARYNAME pattern] [WITHCODE]',
    summary: 'Describes the libraries and their functions',
    run: list,
  },
  {
    name: 'function|stats',
    arity: 2,
    flags: 'noscript allow_busy',
    syntax: '',
    summary: 'Names the running function, and counts the stored ones',
    run: statistics,
  },
  {
    name: 'function|dump',
    arity: 2,
    flags: 'noscript',
    syntax: '',
    summary: "Returns every library in Redis's serialized form",
    run: (call) => dumpLibraries(storedLibraries(call.database(SYSTEM_SPACE))),
  },
  {
    name: 'function|restore',
    arity: -3,
    flags: 'write denyoom noscript',
    syntax: 'serialized-value [FLUSH | APPEND | REPLACE]',
    summary: 'Stores the libraries that FUNCTION DUMP returned',
    run: restore,
  },
  {
    name: 'function|kill',
    arity: 2,
    flags: 'noscript allow_busy',
    syntax: '',
    summary: 'Stops the running function, if it has written nothing',
    difference:
      'A function that has written runs on until it ends or reaches `script-time-limit`; this waits meanwhile.',
    run(call: Call): Reply {
      killScript(call, 'function');
      return OK;
    },
  },
];

export const functionCommands: readonly Command[] = [
  ...scriptRunningCommands(
    { name: 'fcall', operand: 'function', summary: 'Runs a stored function', since: '7.0.0' },
    callFunction,
  ),
  ...subcommands.map((row) => ({ ...row, categories: 'scripting', since: '7.0.0' })),
];
