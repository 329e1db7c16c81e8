import { BinaryWriter } from '../../io/binary.ts';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import type { State } from '../lua-module.ts';
import { type Lua, LuaType } from '../lua.ts';

const MAX_INTEGER_BYTES = 32;
const NATIVE_ALIGNMENT = 8;
const FIXED_SIZES: Readonly<Record<string, number>> = {
  b: 1,
  B: 1,
  h: 2,
  H: 2,
  l: 8,
  L: 8,
  T: 8,
  f: 4,
  d: 8,
  x: 1,
  s: 0,
};

/** One letter of a format that stands for some bytes. */
interface Field {
  readonly letter: string;
  readonly size: number;
  readonly alignment: number;
  readonly bigEndian: boolean;
}

/** Pushes `struct`, with the sizes that it has in a 64-bit Redis. */
export function pushStruct(lua: Lua, main: State): void {
  lua.pushLibrary(main, {
    pack: (state) => pack(lua, state),
    unpack: (state) => unpack(lua, state),
    size: (state) => measure(lua, state),
  });
}

function* fieldsOf(lua: Lua, state: State): Iterable<Field> {
  let bigEndian = false;
  let maxAlignment = 1;
  for (const [option, letter, digits] of lua.string(state, 1).matchAll(/([ciI!])(\d*)|[^]/g)) {
    const count = digits ? Number(digits) : undefined;
    if (count !== undefined && count >= 2 ** 31) lua.raise(state, 'integral size overflow');

    if (option === '<' || option === '>') {
      bigEndian = option === '>';
    } else if (letter === '!') {
      maxAlignment = count ?? NATIVE_ALIGNMENT;
      const isPowerOfTwo = maxAlignment > 0 && (maxAlignment & (maxAlignment - 1)) === 0;
      if (!isPowerOfTwo) lua.raise(state, `alignment ${maxAlignment} is not a power of 2`);
    } else if (letter === 'c') {
      yield { letter, size: count ?? 1, alignment: 1, bigEndian };
    } else if (option !== ' ') {
      const size = letter ? (count ?? 4) : FIXED_SIZES[option];
      if (size === undefined) lua.raiseBadArgument(state, 1, `invalid format option '${option}'`);
      if (size > MAX_INTEGER_BYTES)
        lua.raise(state, `integral size ${size} is larger than limit of ${MAX_INTEGER_BYTES}`);
      yield { letter: option[0], size, alignment: Math.min(size || 1, maxAlignment), bigEndian };
    }
  }
}

function paddingBefore({ alignment }: Field, offset: number): number {
  return (alignment - (offset & (alignment - 1))) & (alignment - 1);
}

function pack(lua: Lua, state: State): number {
  const output = new BinaryWriter();
  let argument = 2;
  lua.api.lua_pushnil(state);
  for (const field of fieldsOf(lua, state)) {
    output.raw(Buffer.alloc(paddingBefore(field, output.length)));
    if (field.letter === 'x') {
      output.uint8(0);
    } else if (field.letter === 'c' || field.letter === 's') {
      const value = lua.string(state, argument++);
      if (value.length < field.size) lua.raiseBadArgument(state, argument, 'string too short');
      output.raw(toBuffer(field.letter === 's' ? `${value}\0` : value.slice(0, field.size || value.length)));
    } else {
      output.raw(encodeNumber(field, lua.api.luaL_checknumber(state, argument++)));
    }
    lua.checkSize(state, output.length);
  }
  lua.pushWritten(state, output);
  return 1;
}

function encodeNumber({ letter, size, bigEndian }: Field, value: number): Buffer {
  const bytes = Buffer.alloc(Math.max(size, 8));
  if (letter === 'f') bytes.writeFloatLE(value);
  else if (letter === 'd') bytes.writeDoubleLE(value);
  else if (Number.isFinite(value)) bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(Math.trunc(value))));
  return bigEndian ? bytes.subarray(0, size).reverse() : bytes.subarray(0, size);
}

function decodeNumber({ letter, size, bigEndian }: Field, encoded: Bytes): number {
  const ordered = bigEndian ? toBuffer(encoded).reverse() : toBuffer(encoded);
  if (letter === 'f') return ordered.readFloatLE();
  if (letter === 'd') return ordered.readDoubleLE();
  const value = Buffer.concat([ordered], 8).readBigUInt64LE();
  const isSigned = letter === letter.toLowerCase();
  return Number(isSigned ? BigInt.asIntN(Math.min(size, 8) * 8, value) : value);
}

function unpack(lua: Lua, state: State): number {
  const { api } = lua;
  const data = lua.string(state, 2);
  let offset = lua.isAbsent(state, 3) ? 0 : Math.trunc(api.luaL_checknumber(state, 3)) - 1;
  if (offset === -1) lua.raiseBadArgument(state, 3, 'offset must be 1 or greater');
  const take = (size: number): Bytes => {
    if (!(offset >= 0 && size >= 0 && offset + size <= data.length))
      lua.raiseBadArgument(state, 2, 'data string too short');
    return data.slice(offset, (offset += size));
  };

  const base = api.lua_gettop(state);
  for (const field of fieldsOf(lua, state)) {
    offset += paddingBefore(field, offset);
    const bytes = take(field.size);
    if (!api.lua_checkstack(state, 4)) lua.raise(state, 'stack overflow (too many results)');

    if (field.letter === 's') {
      const end = data.indexOf('\0', offset);
      if (end < 0) lua.raise(state, 'unfinished string in data');
      lua.pushString(state, take(end + 1 - offset).slice(0, -1));
    } else if (field.letter === 'c' && field.size === 0) {
      const followsNumber = api.lua_gettop(state) > base && api.lua_type(state, -1) === LuaType.number;
      if (!followsNumber) lua.raise(state, "format 'c0' needs a previous size");
      const size = Math.trunc(api.lua_tonumber(state, -1));
      lua.pop(state);
      lua.pushString(state, take(size));
    } else if (field.letter === 'c') {
      lua.pushString(state, bytes);
    } else if (field.letter !== 'x') {
      api.lua_pushnumber(state, decodeNumber(field, bytes));
    }
  }
  api.lua_pushnumber(state, offset + 1);
  return api.lua_gettop(state) - base;
}

function measure(lua: Lua, state: State): number {
  let size = 0;
  for (const field of fieldsOf(lua, state)) {
    if (field.letter === 's') lua.raiseBadArgument(state, 1, "option 's' has no fixed size");
    if (field.letter === 'c' && field.size === 0) lua.raiseBadArgument(state, 1, "option 'c0' has no fixed size");
    size += paddingBefore(field, size) + field.size;
  }
  lua.api.lua_pushnumber(state, size);
  return 1;
}
