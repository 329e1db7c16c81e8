import type { Bytes } from '../../io/bytes.ts';
import type { State } from '../lua-module.ts';
import { type Lua, LuaType, REGISTRY } from '../lua.ts';
import { INVALID_NAME, isScriptFlag, isValidName, SCRIPT_FLAGS, type ScriptFlag } from '../shebang.ts';
import { raiseError } from './redis.ts';

export interface RegisteredFunction {
  readonly name: Bytes;
  readonly description: Bytes | null;
  readonly flags: readonly ScriptFlag[];
  /** Where the interpreter keeps the callback. */
  readonly reference: number;
}

interface Declaration {
  name?: Bytes;
  description?: Bytes;
  flags?: ScriptFlag[];
  hasCallback?: boolean;
}

/** `redis.register_function`: adds to the functions of the library that is loading, if one is. */
export function registerFunction(lua: Lua, state: State, registered: RegisteredFunction[] | undefined): number {
  const refuse: (message: Bytes) => never = (message) => raiseError(lua, state, message);
  if (registered === undefined) refuse('redis.register_function can only be called on FUNCTION LOAD command');
  const count = lua.api.lua_gettop(state);
  if (count < 1 || count > 2) refuse('wrong number of arguments to redis.register_function');

  // Either way, the callback ends up as the second value on the stack.
  const { name, description, flags, hasCallback } =
    count === 1 ? readNamed(lua, state, refuse) : readPositional(lua, state, refuse);
  if (name === undefined) refuse('redis.register_function must get a function name argument');
  if (!hasCallback) refuse('redis.register_function must get a callback argument');
  if (!isValidName(name)) refuse(INVALID_NAME);
  if (registered.some((other) => other.name === name)) refuse('Function already exists in the library');

  registered.push({
    name,
    description: description ?? null,
    flags: flags ?? [],
    reference: lua.api.luaL_ref(state, REGISTRY),
  });
  return 0;
}

function readPositional(lua: Lua, state: State, refuse: (message: Bytes) => never): Declaration {
  if (!lua.isString(state, 1)) refuse('first argument to redis.register_function must be a string');
  if (lua.api.lua_type(state, 2) !== LuaType.function)
    refuse('second argument to redis.register_function must be a function');
  return { name: lua.string(state, 1), hasCallback: true };
}

function readNamed(lua: Lua, state: State, refuse: (message: Bytes) => never): Declaration {
  const { api } = lua;
  if (api.lua_type(state, 1) !== LuaType.table) {
    refuse(
      'calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).',
    );
  }

  const declaration: Declaration = {};
  api.lua_settop(state, 2);
  for (api.lua_pushnil(state); api.lua_next(state, 1); api.lua_settop(state, 3)) {
    if (!lua.isString(state, 3)) refuse('named argument key given to redis.register_function is not a string');
    const key = lua.string(state, 3).toLowerCase();
    const type = api.lua_type(state, 4);

    if (key === 'function_name' || key === 'description') {
      if (!lua.isString(state, 4)) refuse(`${key} argument given to redis.register_function must be a string`);
      declaration[key === 'description' ? key : 'name'] = lua.string(state, 4);
    } else if (key === 'callback') {
      if (type !== LuaType.function) refuse('callback argument given to redis.register_function must be a function');
      api.lua_replace(state, 2);
      declaration.hasCallback = true;
    } else if (key === 'flags') {
      if (type !== LuaType.table)
        refuse('flags argument to redis.register_function must be a table representing function flags');
      declaration.flags = readFlags(lua, state) ?? refuse('unknown flag given');
    } else {
      refuse('unknown argument given to redis.register_function');
    }
  }
  return declaration;
}

function readFlags(lua: Lua, state: State): ScriptFlag[] | undefined {
  const given = new Set<ScriptFlag>();
  for (let key = 1; ; key++, lua.pop(state)) {
    lua.api.lua_rawgeti(state, -1, key);
    if (lua.isAbsent(state, -1)) return SCRIPT_FLAGS.filter((flag) => given.has(flag));
    const word = lua.isString(state, -1) ? lua.string(state, -1).toLowerCase() : '';
    if (!isScriptFlag(word)) return undefined;
    given.add(word);
  }
}
