import { randomUUID } from 'node:crypto';
import type { Bytes } from '../io/bytes.ts';
import { type Collection, Kind } from '../keyspace/database.ts';
import { OK, type Reply, ReplyError } from '../resp/reply.ts';
import { sha1 } from '../scripting/libraries/redis.ts';
import type { Callable } from '../scripting/script-cache.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import type { Call, Command, NestedCalls, Outcome } from './command.ts';
import { commandError } from './errors.ts';
import { isReadOnlyRefusal, killScript, parseKeyCount, runScript } from './script-runner.ts';

/** Sources by their SHA-1. The header is new after each flush, which tells every member to forget what it compiled. */
export const SCRIPTS_KEY = 'scripts';
/** Beyond this many, EVAL no longer stores what it runs: an application that generates scripts must not fill the disk. */
export const MAX_SCRIPTS_KEPT_BY_EVAL = 10_000;
const SHA_LENGTH = 40;

const NO_SCRIPT = new ReplyError('NOSCRIPT No matching script. Please use EVAL.');

function storedScripts(call: Call): Collection | undefined {
  const stored = call.database(SYSTEM_SPACE).collection(SCRIPTS_KEY, Kind.hash);
  call.scripting.scripts.follow(stored?.header);
  return stored;
}

function compile(call: Call, source: Bytes): Callable {
  const sha = sha1(source);
  storedScripts(call);
  return call.scripting.scripts.get(sha) ?? call.scripting.scripts.compile(sha, source);
}

/** A member that cannot write keeps the script in its own memory only. */
function store(call: Call, nested: NestedCalls, sha: Bytes, source: Bytes, limit: number): void {
  if (nested.writeRefusal !== undefined || !call.database(SYSTEM_SPACE).writable) return;
  const stored = storedScripts(call) ?? call.database(SYSTEM_SPACE).create(SCRIPTS_KEY, Kind.hash, randomUUID());
  call.scripting.scripts.follow(stored.header);
  if (stored.size < limit && stored.get(sha) === undefined) stored.set(sha, source);
}

function evaluate(call: Call, isReadOnly: boolean): Outcome {
  const keyCount = parseKeyCount(call.args);
  const source = call.args[1];
  const callable = compile(call, source);
  // Stored afterwards, since a script may pause only while its entry is empty.
  const onEnd = (nested: NestedCalls): void => store(call, nested, callable.name, source, MAX_SCRIPTS_KEPT_BY_EVAL);
  return runScript(call, { style: 'script', callable, keyCount, isReadOnly, onEnd });
}

function evaluateBySha(call: Call, isReadOnly: boolean): Outcome {
  const sha = call.args[1].toLowerCase();
  if (sha.length !== SHA_LENGTH) throw NO_SCRIPT;
  const keyCount = parseKeyCount(call.args);
  const stored = storedScripts(call);

  let callable = call.scripting.scripts.get(sha);
  if (callable === undefined) {
    const source = stored?.get(sha);
    if (source === undefined) throw NO_SCRIPT;
    callable = call.scripting.scripts.compile(sha, source);
  }
  return runScript(call, { style: 'script', callable, keyCount, isReadOnly });
}

function flush(call: Call): Reply {
  if (call.args.length > 3 || !/^a?sync$/i.test(call.args[2] ?? 'sync')) {
    throw commandError('SCRIPT FLUSH only support SYNC|ASYNC option');
  }
  const { writeRefusal } = call.nest();
  if (isReadOnlyRefusal(writeRefusal)) throw writeRefusal;
  call.database(SYSTEM_SPACE).delete(SCRIPTS_KEY);
  call.scripting.scripts.clear();
  return OK;
}

/** The rows of a command that runs a script, and of its read-only twin. */
export function scriptRunningCommands(
  { name, operand, summary, since }: { name: string; operand: string; summary: string; since: string },
  run: (call: Call, isReadOnly: boolean) => Outcome,
): Command[] {
  return [false, true].map((isReadOnly) => ({
    name: isReadOnly ? `${name}_ro` : name,
    arity: -3,
    flags: `noscript stale skip_monitor no_mandatory_keys ${isReadOnly ? 'readonly' : 'may_replicate'}`,
    categories: 'scripting',
    keys: [{ flags: isReadOnly ? 'RO access' : 'RW access update', begin: 2, find: 'counted' }],
    syntax: `${operand} numkeys [key [key ...]] [arg [arg ...]]`,
    summary: isReadOnly ? `${summary}, and refuses its writes` : summary,
    since: isReadOnly ? '7.0.0' : since,
    run: (call) => run(call, isReadOnly),
  }));
}

export const scriptCommands: readonly Command[] = [
  ...scriptRunningCommands({ name: 'eval', operand: 'script', summary: 'Runs a Lua script', since: '2.6.0' }, evaluate),
  ...scriptRunningCommands(
    { name: 'evalsha', operand: 'sha1', summary: 'Runs a stored Lua script', since: '2.6.0' },
    evaluateBySha,
  ),
  {
    name: 'script|load',
    arity: 3,
    flags: 'noscript stale may_replicate',
    categories: 'scripting',
    syntax: 'script',
    summary: 'Stores a Lua script, and returns its SHA-1',
    since: '2.6.0',
    difference: 'Stored scripts survive restarts and failovers.',
    run(call: Call): Reply {
      const { name } = compile(call, call.args[2]);
      store(call, call.nest(), name, call.args[2], Infinity);
      return name;
    },
  },
  {
    name: 'script|exists',
    arity: -3,
    flags: 'noscript',
    categories: 'scripting',
    syntax: 'sha1 [sha1 ...]',
    summary: 'Says which scripts are stored',
    since: '2.6.0',
    run(call: Call): Reply {
      const stored = storedScripts(call);
      const exists = (sha: Bytes): boolean => (call.scripting.scripts.get(sha) ?? stored?.get(sha)) !== undefined;
      return call.args.slice(2).map((sha) => Number(exists(sha.toLowerCase())));
    },
  },
  {
    name: 'script|flush',
    arity: -2,
    flags: 'noscript may_replicate',
    categories: 'scripting',
    syntax: '[ASYNC | SYNC]',
    summary: 'Removes every stored script',
    since: '2.6.0',
    run: flush,
  },
  {
    name: 'script|kill',
    arity: 2,
    flags: 'noscript allow_busy',
    categories: 'scripting',
    syntax: '',
    summary: 'Stops the running script, if it has written nothing',
    since: '2.6.0',
    difference: 'A script that has written runs on until it ends or reaches `script-time-limit`; this waits meanwhile.',
    run(call: Call): Reply {
      killScript(call, 'script');
      return OK;
    },
  },
  {
    name: 'script|debug',
    arity: 3,
    flags: 'noscript',
    categories: 'scripting',
    syntax: 'YES | SYNC | NO',
    summary: "Turns Redis's Lua debugger off",
    since: '3.2.0',
    difference: 'There is no debugger, so only NO is accepted.',
    run({ args }: Call): Reply {
      if (/^no$/i.test(args[2])) return OK;
      if (!/^(yes|sync)$/i.test(args[2])) throw commandError('Use SCRIPT DEBUG YES/SYNC/NO');
      throw commandError(
        'Velo has no Lua debugger. Use redis.log, which writes to the log of the member that runs the script',
      );
    },
  },
];
