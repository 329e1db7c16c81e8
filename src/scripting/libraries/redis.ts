import { createHash } from 'node:crypto';
import type { Bytes } from '../../io/bytes.ts';
import { formatDouble } from '../../resp/double.ts';
import { REDIS_VERSION, REDIS_VERSION_NUMBER } from '../../resp/redis-version.ts';
import { ReplyError } from '../../resp/reply.ts';
import { LOG_LEVELS, type ScriptHost, type ScriptingOptions } from '../host.ts';
import type { CFunction, State } from '../lua-module.ts';
import { type Lua, LuaType } from '../lua.ts';
import { pushReply, pushTagged } from '../reply-to-lua.ts';

export type LibraryMembers = Record<string, CFunction | Bytes | number>;

const MAX_LOG_MESSAGE_BYTES = 1024;
const REPLICATION_MODES = { REPL_NONE: 0, REPL_AOF: 1, REPL_SLAVE: 2, REPL_REPLICA: 2, REPL_ALL: 3 } as const;
const NO_ARGUMENTS = new ReplyError('ERR Please specify at least one argument for this redis lib call');
const BAD_ARGUMENT = new ReplyError('ERR Lua redis lib command arguments must be strings or integers');

export function sha1(bytes: Bytes): Bytes {
  return createHash('sha1').update(bytes, 'latin1').digest('hex');
}

/** Raises an error the way `redis.call` does: as a table, with no position in its text. */
export function raiseError(lua: Lua, state: State, message: Bytes): never {
  pushTagged(lua, state, 'err', `ERR ${message}`);
  return lua.api.lua_error(state);
}

/** The part of `redis` that is there even while a function library loads. */
export function loggingMembers(lua: Lua, options: ScriptingOptions): LibraryMembers {
  return {
    ...Object.fromEntries(LOG_LEVELS.map((level, index) => [`LOG_${level.toUpperCase()}`, index])),
    REDIS_VERSION,
    REDIS_VERSION_NUM: REDIS_VERSION_NUMBER,
    log(state: State): number {
      const count = lua.api.lua_gettop(state);
      if (count < 2) raiseError(lua, state, 'redis.log() requires two arguments or more.');
      if (!lua.api.lua_isnumber(state, 1)) raiseError(lua, state, 'First argument must be a number (log level).');
      const level =
        LOG_LEVELS[Math.trunc(lua.api.lua_tonumber(state, 1))] ?? raiseError(lua, state, 'Invalid debug level.');

      const words: Bytes[] = [];
      for (let index = 2; index <= count; index++) {
        if (lua.isString(state, index)) words.push(lua.string(state, index).slice(0, MAX_LOG_MESSAGE_BYTES));
      }
      options.log(level, words.join(' ').slice(0, MAX_LOG_MESSAGE_BYTES));
      return 0;
    },
  };
}

/** The rest of `redis`. `hostOf` gives the running script's host. */
export function scriptMembers(lua: Lua, hostOf: (state: State) => ScriptHost): LibraryMembers {
  const { api } = lua;
  const returning = (state: State, value: boolean): number => {
    api.lua_pushboolean(state, Number(value));
    return 1;
  };

  return {
    ...REPLICATION_MODES,
    call: (state) => call(lua, state, hostOf(state), true),
    pcall: (state) => call(lua, state, hostOf(state), false),
    error_reply: (state) => wrapText(lua, state, 'err', withErrorCode),
    status_reply: (state) => wrapText(lua, state, 'ok', (text) => text),
    replicate_commands: (state) => returning(state, true),
    // The debugger's two functions, as they behave when it is off.
    breakpoint: (state) => returning(state, false),
    debug: () => 0,
    sha1hex(state: State): number {
      if (api.lua_gettop(state) !== 1) raiseError(lua, state, 'wrong number of arguments');
      lua.pushString(state, sha1(lua.isString(state, 1) ? lua.string(state, 1) : ''));
      return 1;
    },
    setresp(state: State): number {
      if (api.lua_gettop(state) !== 1) raiseError(lua, state, 'redis.setresp() requires one argument.');
      const version = Math.trunc(api.lua_tonumber(state, 1));
      if (version !== 2 && version !== 3) return raiseError(lua, state, 'RESP version must be 2 or 3.');
      hostOf(state).protocol = version;
      return 0;
    },
    // Checked and then ignored: a write that skipped the log would make the members differ.
    set_repl(state: State): number {
      if (api.lua_gettop(state) !== 1) raiseError(lua, state, 'redis.set_repl() requires two arguments.');
      if ((api.lua_tonumber(state, 1) & ~REPLICATION_MODES.REPL_ALL) === 0) return 0;
      return raiseError(lua, state, 'Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.');
    },
    acl_check_cmd(state: State): number {
      const args = commandArguments(lua, state);
      if (args instanceof ReplyError) return raiseError(lua, state, args.message.slice('ERR '.length));
      const verdict = hostOf(state).permits(args);
      if (verdict === 'unknown command')
        return raiseError(lua, state, 'Invalid command passed to redis.acl_check_cmd()');
      if (verdict === 'wrong arity') return raiseError(lua, state, 'Wrong number of args for redis.acl_check_cmd()');
      return returning(state, verdict);
    },
  };
}

function call(lua: Lua, state: State, host: ScriptHost, raisesErrors: boolean): number {
  const args = commandArguments(lua, state);
  const reply = args instanceof ReplyError ? args : host.call(args);
  pushReply(lua, state, reply, host.protocol);
  return raisesErrors && reply instanceof ReplyError ? lua.api.lua_error(state) : 1;
}

function commandArguments(lua: Lua, state: State): Bytes[] | ReplyError {
  const count = lua.api.lua_gettop(state);
  if (count === 0) return NO_ARGUMENTS;

  const args: Bytes[] = [];
  let bytes = 0;
  for (let index = 1; index <= count; index++) {
    const type = lua.api.lua_type(state, index);
    if (type === LuaType.string) args.push(lua.string(state, index));
    else if (type === LuaType.number) args.push(formatDouble(lua.api.lua_tonumber(state, index)));
    else return BAD_ARGUMENT;
    lua.checkSize(state, (bytes += args[index - 1].length));
  }
  return args;
}

function wrapText(lua: Lua, state: State, tag: Bytes, edit: (text: Bytes) => Bytes): number {
  const isText = lua.api.lua_gettop(state) === 1 && lua.api.lua_type(state, 1) === LuaType.string;
  if (isText) pushTagged(lua, state, tag, edit(lua.string(state, 1)));
  else pushTagged(lua, state, 'err', 'ERR wrong number or type of arguments');
  return 1;
}

/** The first of several words is the code; a single word gets `ERR`. */
function withErrorCode(text: Bytes): Bytes {
  const message = text.replace(/^-/, '');
  const start = message.indexOf(' ') + 1;
  return (message.slice(0, start) || 'ERR ') + message.slice(start).replace(/^[\r\n]+|[\r\n]+$/g, '');
}
