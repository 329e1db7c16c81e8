import type { Bytes } from '../io/bytes.ts';
import { formatDouble } from '../resp/double.ts';
import {
  Aggregate,
  BigNumber,
  Double,
  NullArray,
  type Protocol,
  type Reply,
  ReplyError,
  Status,
  Verbatim,
} from '../resp/reply.ts';
import type { State } from './lua-module.ts';
import type { Lua } from './lua.ts';

/** Pushes a command's reply as a script sees it: what a client of that protocol would have been sent. */
export function pushReply(lua: Lua, state: State, reply: Reply, protocol: Protocol): void {
  const { api } = lua;
  if (typeof reply === 'string') {
    lua.pushString(state, reply);
  } else if (typeof reply === 'number' || typeof reply === 'bigint') {
    api.lua_pushnumber(state, Number(reply));
  } else if (reply === null || reply instanceof NullArray) {
    if (protocol === 2) api.lua_pushboolean(state, 0);
    else api.lua_pushnil(state);
  } else if (typeof reply === 'boolean') {
    if (protocol === 2) api.lua_pushnumber(state, Number(reply));
    else api.lua_pushboolean(state, Number(reply));
  } else if (reply instanceof Status) {
    pushTagged(lua, state, 'ok', reply.text);
  } else if (reply instanceof ReplyError) {
    pushTagged(lua, state, 'err', reply.message);
  } else if (reply instanceof Aggregate) {
    pushAggregate(lua, state, reply, protocol);
  } else if (reply instanceof Double || reply instanceof BigNumber || reply instanceof Verbatim) {
    if (protocol === 3) pushTyped(lua, state, reply);
    else
      lua.pushString(
        state,
        reply instanceof Double
          ? (reply.text ?? formatDouble(reply.value))
          : reply instanceof Verbatim
            ? reply.text
            : reply.digits,
      );
  } else {
    pushArray(lua, state, reply, reply.length, protocol);
  }
}

/** Pushes a table with one field, which is how scripts see every type that Lua lacks. */
export function pushTagged(lua: Lua, state: State, tag: Bytes, value: Bytes): void {
  lua.api.lua_createtable(state, 0, 1);
  lua.pushString(state, tag);
  lua.pushString(state, value);
  lua.api.lua_rawset(state, -3);
}

function pushTyped(lua: Lua, state: State, reply: Double | BigNumber | Verbatim): void {
  if (reply instanceof BigNumber) return pushTagged(lua, state, 'big_number', reply.digits);
  lua.api.lua_createtable(state, 0, 1);
  if (reply instanceof Double) lua.api.lua_pushnumber(state, reply.value);
  else lua.pushLibrary(state, { string: reply.text, format: reply.format });
  lua.setField(state, reply instanceof Double ? 'double' : 'verbatim_string');
}

function pushArray(lua: Lua, state: State, items: Iterable<Reply>, length: number, protocol: Protocol): void {
  lua.api.lua_checkstack(state, 8);
  lua.api.lua_createtable(state, length, 0);
  let key = 1;
  for (const item of items) {
    pushReply(lua, state, item, protocol);
    lua.api.lua_rawseti(state, -2, key++);
  }
}

function pushAggregate(lua: Lua, state: State, { shape, length, items }: Aggregate, protocol: Protocol): void {
  if (protocol === 2 || shape === 'array' || shape === 'push') return pushArray(lua, state, items, length, protocol);
  if (shape === 'pairs') return pushArray(lua, state, inTwos(items), length / 2, protocol);

  lua.api.lua_checkstack(state, 8);
  lua.api.lua_createtable(state, 0, 1);
  lua.api.lua_createtable(state, 0, 0);
  let count = 0;
  for (const item of items) {
    pushReply(lua, state, item, protocol);
    if (shape === 'set') lua.api.lua_pushboolean(state, 1);
    if (shape === 'set' || ++count % 2 === 0) lua.api.lua_rawset(state, -3);
  }
  lua.setField(state, shape);
}

function* inTwos(items: Iterable<Reply>): Iterable<Reply> {
  let first: Reply | undefined;
  for (const item of items) {
    if (first !== undefined) yield [first, item];
    first = first === undefined ? item : undefined;
  }
}
