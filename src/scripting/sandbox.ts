import type { Bytes } from '../io/bytes.ts';
import { pushBit } from './libraries/bit.ts';
import { pushCjson } from './libraries/cjson.ts';
import { pushCmsgpack } from './libraries/cmsgpack.ts';
import { randomFunctions } from './libraries/random.ts';
import { pushStruct } from './libraries/struct.ts';
import { clampIndexes, widenFormat, widenToNumber } from './libraries/wide-numbers.ts';
import type { CFunction, Pointer, State } from './lua-module.ts';
import { GLOBALS, type Lua, LuaType, REGISTRY } from './lua.ts';

export const SANDBOX_SOURCE: Bytes = '=sandbox';
const READ_ONLY_MESSAGE = 'Attempt to modify a readonly table';

/**
 * Lua 5.1 cannot yield through `pcall`, and a script that cannot yield cannot be paused or killed. So protected calls
 * run as coroutines, and whatever resumes a coroutine passes a pause on to its own resumer.
 *
 * Nor has it read-only tables. Scripts see empty stand-ins whose metatables read from the real ones.
 */
const PRELUDE = `
local native, libraryLoading = ...
local error, rawget, select, setmetatable, tostring, type = error, rawget, select, setmetatable, tostring, type
local create, resume, status, nativePcall = coroutine.create, coroutine.resume, coroutine.status, pcall
local isPausing, passPause, isLuaFunction = native.isPausing, native.passPause, native.isLuaFunction

local function settle(thread, ...)
  if not isPausing() then return ... end
  passPause()
  return settle(thread, resume(thread))
end

local function returned(thread, ...)
  if status(thread) == 'dead' then return ... end
  return false, 'attempt to yield across metamethod/C-call boundary'
end

local function protect(...)
  local body = ...
  if not isLuaFunction(body) then return nativePcall(...) end
  local thread = create(body)
  return returned(thread, settle(thread, resume(thread, select(2, ...))))
end

local function withErrorText(ok, ...)
  local problem = ...
  if ok or type(problem) ~= 'table' then return ok, ... end
  return false, type(rawget(problem, 'err')) == 'string' and problem.err or problem
end

local function handled(handler, ok, ...)
  if ok then return true, ... end
  local handlerOk, result = protect(handler, (...))
  if handlerOk then return false, result end
  return false, 'error in error handling'
end

local function unwrapped(ok, ...)
  if ok then return ... end
  error(..., 0)
end

function pcall(...) return withErrorText(protect(...)) end
function xpcall(body, handler) return handled(handler, protect(body)) end
function coroutine.resume(thread, ...) return settle(thread, resume(thread, ...)) end
function coroutine.wrap(body)
  local thread = create(body)
  return function(...) return unwrapped(settle(thread, resume(thread, ...))) end
end

local concat, loadstring = table.concat, native.loadstring
function load(reader, name)
  local pieces, piece = {}, reader()
  while piece and piece ~= '' do
    pieces[#pieces + 1] = piece
    piece = reader()
  end
  return loadstring(concat(pieces), name or '=(load)')
end

local sealed = {}
local function readOnly(real)
  local metatable = { __index = real, __newindex = native.refuseChange, __metatable = sealed }
  return native.register(setmetatable({}, metatable), real), metatable
end
sealed = readOnly({})

local globals = _G
globals.loadstring = loadstring
function cjson.new() return globals.cjson end
globals.dofile, globals.loadfile, globals.newproxy, globals.print = nil
for name, value in pairs(globals) do
  if type(value) == 'table' and value ~= globals then globals[name] = readOnly(value) end
end
getmetatable('').__metatable = sealed

local missing = { __index = native.refuseMissing }
local loading = setmetatable({ redis = readOnly(setmetatable(libraryLoading, missing)) }, missing)
local visible, visibleMetatable = readOnly(setmetatable(globals, missing))
globals._G = visible
return visible, globals, function(isLoading) visibleMetatable.__index = isLoading and loading or globals end
`;

/** How the sandbox's coroutines learn that the whole script is pausing. */
export interface PauseSignal {
  readonly isPausing: CFunction;
  readonly passPause: CFunction;
}

type Members = Readonly<Record<string, CFunction | Bytes | number>>;

/** The globals that scripts see: Redis's selection of libraries, none of which a script can change. */
export class Sandbox {
  /** References to the real tables, by the addresses of their stand-ins. */
  private readonly realTables: Map<Pointer, number> = new Map();
  private readonly globals: number;
  private readonly switchGlobals: number;

  /** `redis` is that table as scripts see it, and `redisWhileLoading` as the top level of a function library does. */
  constructor(
    private readonly lua: Lua,
    main: State,
    pause: PauseSignal,
    redis: Members,
    redisWhileLoading: Members,
  ) {
    const { api } = lua;
    this.openLibraries(main, redis);
    this.correctLibraries(main);

    lua.compile(main, PRELUDE, SANDBOX_SOURCE);
    lua.pushLibrary(main, { ...pause, ...this.nativeFunctions() });
    lua.pushLibrary(main, redisWhileLoading);
    api.lua_call(main, 2, 3);
    this.switchGlobals = api.luaL_ref(main, REGISTRY);
    this.globals = api.luaL_ref(main, REGISTRY);
    api.lua_replace(main, GLOBALS);
  }

  /** Sets KEYS to the `keyCount` arguments from `first` on, and ARGV to the rest. */
  setArguments(state: State, args: readonly Bytes[], first: number, keyCount: number): void {
    const { lua } = this;
    lua.api.lua_rawgeti(state, REGISTRY, this.globals);
    lua.pushStrings(state, args, first, first + keyCount);
    lua.setField(state, 'KEYS');
    lua.pushStrings(state, args, first + keyCount, args.length);
    lua.setField(state, 'ARGV');
    lua.pop(state);
  }

  /** While a function library loads, `redis` is the only global. */
  setLoading(state: State, isLoading: boolean): void {
    this.lua.api.lua_rawgeti(state, REGISTRY, this.switchGlobals);
    this.lua.api.lua_pushboolean(state, Number(isLoading));
    this.lua.api.lua_call(state, 1, 0);
  }

  private openLibraries(main: State, redis: Members): void {
    const { lua } = this;
    const { api } = lua;
    for (const open of [api.luaopen_base, api.luaopen_table, api.luaopen_string, api.luaopen_math]) {
      lua.pushFunction(main, open);
      api.lua_call(main, 0, 0);
    }

    api.lua_pushvalue(main, GLOBALS);
    for (const [name, push] of Object.entries({
      bit: pushBit,
      cjson: pushCjson,
      cmsgpack: pushCmsgpack,
      struct: pushStruct,
    })) {
      push(lua, main);
      lua.setField(main, name);
    }
    lua.pushLibrary(main, redis);
    lua.setField(main, 'redis');
    lua.pop(main);
  }

  private correctLibraries(main: State): void {
    const { lua } = this;
    const { random, randomseed } = randomFunctions(lua);
    this.replace(main, 'math', 'random', () => random);
    this.replace(main, 'math', 'randomseed', () => randomseed);
    this.replace(main, 'string', 'format', (original) => widenFormat(lua, original));
    for (const name of ['sub', 'byte']) this.replace(main, 'string', name, (original) => clampIndexes(lua, original));
    this.replace(main, '_G', 'tonumber', (original) => widenToNumber(lua, original));

    // These bypass metatables, so they have to know about the stand-ins.
    this.replace(main, 'table', 'insert', (original) => this.refusingStandIns(original));
    for (const name of ['rawset', 'setmetatable'])
      this.replace(main, '_G', name, (original) => this.refusingStandIns(original));
    for (const name of ['next', 'pairs', 'rawget'])
      this.replace(main, '_G', name, (original) => this.seeingThroughStandIns(original));
  }

  private replace(main: State, library: string, name: string, wrap: (original: CFunction) => CFunction): void {
    const { lua } = this;
    lua.api.lua_pushvalue(main, GLOBALS);
    lua.pushField(main, library);
    lua.pushField(main, name);
    const original = lua.functionAt(lua.api.lua_tocfunction(main, -1));
    const hasUpvalue = lua.api.lua_getupvalue(main, -1, 1) !== 0;
    lua.pushFunction(main, wrap(original), Number(hasUpvalue));
    lua.api.lua_replace(main, -2);
    lua.setField(main, name);
    lua.pop(main, 2);
  }

  private refusingStandIns(original: CFunction): CFunction {
    const { lua } = this;
    return (state: State): number => {
      if (!this.realTables.has(lua.api.lua_topointer(state, 1))) return original(state);
      lua.pushString(state, READ_ONLY_MESSAGE);
      return lua.api.lua_error(state);
    };
  }

  /** Hands `original` a copy of the real table, since `pairs` gives its argument back. */
  private seeingThroughStandIns(original: CFunction): CFunction {
    const { api } = this.lua;
    return (state: State): number => {
      const real = this.realTables.get(api.lua_topointer(state, 1));
      if (real === undefined) return original(state);

      const top = api.lua_gettop(state);
      api.lua_createtable(state, 0, 0);
      api.lua_rawgeti(state, REGISTRY, real);
      for (api.lua_pushnil(state); api.lua_next(state, top + 2); api.lua_settop(state, top + 3)) {
        api.lua_pushvalue(state, -2);
        api.lua_pushvalue(state, -2);
        api.lua_rawset(state, top + 1);
      }
      api.lua_settop(state, top + 1);
      api.lua_replace(state, 1);
      return original(state);
    };
  }

  private nativeFunctions(): Record<string, CFunction> {
    const { lua } = this;
    const { api } = lua;
    return {
      register: (state) => {
        this.realTables.set(api.lua_topointer(state, 1), api.luaL_ref(state, REGISTRY));
        return 1;
      },
      refuseChange: (state) => lua.raise(state, READ_ONLY_MESSAGE),
      refuseMissing: (state) =>
        lua.raise(state, `Script attempted to access nonexistent global variable '${lua.string(state, 2)}'`),
      isLuaFunction: (state) => {
        api.lua_pushboolean(
          state,
          Number(api.lua_type(state, 1) === LuaType.function && !api.lua_iscfunction(state, 1)),
        );
        return 1;
      },
      loadstring: (state) => {
        const source = lua.string(state, 1);
        const complaint = lua.compile(state, source, lua.isAbsent(state, 2) ? source : lua.string(state, 2));
        if (complaint === undefined) return 1;
        api.lua_pushnil(state);
        lua.pushString(state, complaint);
        return 2;
      },
    };
  }
}
