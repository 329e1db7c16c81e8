import { BinaryWriter } from '../../io/binary.ts';
import type { Pointer, State } from '../lua-module.ts';
import { type Lua, LuaType } from '../lua.ts';

/** Deeper tables are packed as nil, which is also what ends a cycle. */
const MAX_PACK_DEPTH = 16;
const MAX_UNPACK_DEPTH = 1000;

/** MessagePack's first bytes. The wider forms of a type follow its narrowest one. */
const Tag = {
  fixMap: 0x80,
  fixArray: 0x90,
  fixString: 0xa0,
  nil: 0xc0,
  false: 0xc2,
  true: 0xc3,
  float32: 0xca,
  float64: 0xcb,
  uint8: 0xcc,
  uint64: 0xcf,
  int8: 0xd0,
  int64: 0xd3,
  string8: 0xd9,
  string32: 0xdb,
  array16: 0xdc,
  array32: 0xdd,
  map16: 0xde,
  map32: 0xdf,
  negativeFixInt: 0xe0,
} as const;

/** Pushes `cmsgpack`. It moves between bytes and Lua's stack directly: BullMQ unpacks every job's options with it. */
export function pushCmsgpack(lua: Lua, main: State): void {
  const integer = (state: State, index: number): number => Math.trunc(lua.api.luaL_checknumber(state, index));
  const offset = (state: State, index: number): number => (lua.isAbsent(state, index) ? 0 : integer(state, index));

  lua.pushLibrary(main, {
    pack: (state) => new Packer(lua, state).packArguments(),
    unpack: (state) => unpack(lua, state, 0, 0),
    unpack_one: (state) => unpack(lua, state, 1, offset(state, 2)),
    unpack_limit: (state) => unpack(lua, state, integer(state, 2), offset(state, 3)),
    _NAME: 'cmsgpack',
    _VERSION: 'lua-cmsgpack 0.4.0',
  });
}

class Packer {
  private readonly output: BinaryWriter = new BinaryWriter();

  constructor(
    private readonly lua: Lua,
    private readonly state: State,
  ) {}

  packArguments(): number {
    const { lua, state } = this;
    const count = lua.api.lua_gettop(state);
    if (count === 0) lua.raiseBadArgument(state, 0, 'MessagePack pack needs input.');
    const hasRoom = lua.api.lua_checkstack(state, 3 * MAX_PACK_DEPTH + 4);
    if (!hasRoom) lua.raiseBadArgument(state, 0, 'Too many arguments for MessagePack pack.');

    for (let index = 1; index <= count; index++) this.value(index, 0);
    lua.pushWritten(state, this.output);
    return 1;
  }

  private value(index: number, depth: number): void {
    const { lua, state } = this;
    const type = lua.api.lua_type(state, index);
    if (type === LuaType.string) this.string(lua.stringAddress(state, index), lua.lastLength);
    else if (type === LuaType.number) this.number(lua.api.lua_tonumber(state, index));
    else if (type === LuaType.boolean) this.output.uint8(lua.api.lua_toboolean(state, index) ? Tag.true : Tag.false);
    else if (type === LuaType.table && depth < MAX_PACK_DEPTH) this.table(index, depth);
    else this.output.uint8(Tag.nil);
    lua.checkSize(state, this.output.length);
  }

  private string(start: Pointer, length: number): void {
    if (length < 32) this.output.uint8(Tag.fixString | length);
    else this.unsigned(Tag.string8, length, 1);
    this.output.raw(this.lua.heap.subarray(start, start + length));
  }

  private number(value: number): void {
    if (!Number.isInteger(value) || value >= 2 ** 63 || value < -(2 ** 63)) {
      if (Math.fround(value) === value) this.room(Tag.float32, 4).writeFloatBE(value, this.output.length - 4);
      else this.room(Tag.float64, 8).writeDoubleBE(value, this.output.length - 8);
    } else if (value >= -32 && value < 128) {
      this.output.uint8(value & 0xff);
    } else if (value >= 2 ** 32 || value < -(2 ** 31)) {
      this.room(value > 0 ? Tag.uint64 : Tag.int64, 8).writeBigInt64BE(BigInt(value), this.output.length - 8);
    } else if (value > 0) {
      this.unsigned(Tag.uint8, value, 1);
    } else {
      const step = value >= -0x80 ? 0 : value >= -0x8000 ? 1 : 2;
      this.room(Tag.int8 + step, 1 << step).writeIntBE(value, this.output.length - (1 << step), 1 << step);
    }
  }

  private table(index: number, depth: number): void {
    const { lua, state } = this;
    const { api } = lua;
    const top = api.lua_gettop(state);
    let count = 0;
    let highest = 0;
    for (api.lua_pushnil(state); api.lua_next(state, index); api.lua_settop(state, top + 1)) {
      const key = api.lua_type(state, -2) === LuaType.number ? api.lua_tonumber(state, -2) : 0;
      highest = key > 0 && Number.isInteger(key) ? Math.max(highest, key) : Infinity;
      count++;
    }

    const isArray = highest === count;
    if (count < 16) this.output.uint8((isArray ? Tag.fixArray : Tag.fixMap) | count);
    else this.unsigned(isArray ? Tag.array16 : Tag.map16, count, 2);

    if (isArray) {
      for (let key = 1; key <= count; key++, api.lua_settop(state, top)) {
        api.lua_rawgeti(state, index, key);
        this.value(top + 1, depth + 1);
      }
    } else {
      for (api.lua_pushnil(state); api.lua_next(state, index); api.lua_settop(state, top + 1)) {
        this.value(top + 1, depth + 1);
        this.value(top + 2, depth + 1);
      }
    }
  }

  /** Writes `value` in the narrowest form that holds it, starting from the one with this tag and width. */
  private unsigned(tag: number, value: number, width: number): void {
    if (value >= 2 ** (8 * width)) this.unsigned(tag + 1, value, width * 2);
    else this.room(tag, width).writeUIntBE(value, this.output.length - width, width);
  }

  private room(tag: number, width: number): Buffer {
    this.output.uint8(tag).reserve(width);
    this.output.length += width;
    return this.output.buffer;
  }
}

/** With no limit and no offset it returns every value. Otherwise the next offset comes first, or -1 at the end. */
function unpack(lua: Lua, state: State, limit: number, offset: number): number {
  const start = lua.stringAddress(state, 1);
  const length = lua.lastLength;
  if (offset < 0 || limit < 0)
    lua.raise(state, `Invalid request to unpack with offset of ${offset} and limit of ${length}.`);
  if (offset > length) lua.raise(state, `Start offset ${offset} greater than input length ${length}.`);

  const takesAll = limit === 0 && offset === 0;
  lua.api.lua_settop(state, 2);
  const unpacker = new Unpacker(lua, state, start + offset, start + length);
  let count = 0;
  for (; unpacker.at < unpacker.end && (takesAll || count < limit); count++) unpacker.pushValue(0);
  if (takesAll) return count;

  lua.api.lua_pushnumber(state, unpacker.at === unpacker.end ? -1 : unpacker.at - start);
  lua.api.lua_replace(state, 2);
  return count + 1;
}

class Unpacker {
  constructor(
    private readonly lua: Lua,
    private readonly state: State,
    public at: Pointer,
    readonly end: Pointer,
  ) {}

  pushValue(depth: number): void {
    const { lua, state } = this;
    if (depth > MAX_UNPACK_DEPTH || !lua.api.lua_checkstack(state, 4)) {
      lua.raise(state, 'stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)');
    }

    const tag = lua.heap[this.take(1)];
    if (tag < Tag.fixMap) lua.api.lua_pushnumber(state, tag);
    else if (tag < Tag.fixArray) this.pushMap(tag - Tag.fixMap, depth);
    else if (tag < Tag.fixString) this.pushArray(tag - Tag.fixArray, depth);
    else if (tag < Tag.nil) this.pushString(tag - Tag.fixString);
    else if (tag === Tag.nil) lua.api.lua_pushnil(state);
    else if (tag === Tag.false || tag === Tag.true) lua.api.lua_pushboolean(state, tag - Tag.false);
    else if (tag >= Tag.negativeFixInt) lua.api.lua_pushnumber(state, tag - 0x100);
    else if (tag >= Tag.map16) this.pushMap(this.unsigned(2 << (tag - Tag.map16)), depth);
    else if (tag >= Tag.array16) this.pushArray(this.unsigned(2 << (tag - Tag.array16)), depth);
    else if (tag >= Tag.string8) this.pushString(this.unsigned(1 << (tag - Tag.string8)));
    else lua.api.lua_pushnumber(state, this.number(tag));
  }

  private number(tag: number): number {
    const { heap } = this.lua;
    if (tag === Tag.float32) return heap.readFloatBE(this.take(4));
    if (tag === Tag.float64) return heap.readDoubleBE(this.take(8));
    // Redis reads an unsigned 64-bit integer as a signed one.
    if (tag === Tag.uint64 || tag === Tag.int64) return heap.readInt32BE(this.take(4)) * 2 ** 32 + this.unsigned(4);
    if (tag >= Tag.uint8 && tag < Tag.uint64) return this.unsigned(1 << (tag - Tag.uint8));
    if (tag < Tag.int8 || tag > Tag.int64) this.lua.raise(this.state, 'Bad data format in input.');
    const width = 1 << (tag - Tag.int8);
    return heap.readIntBE(this.take(width), width);
  }

  private pushString(length: number): void {
    this.lua.api.lua_pushlstring(this.state, this.take(length), length);
  }

  private pushArray(count: number, depth: number): void {
    this.lua.api.lua_createtable(this.state, Math.min(count, this.end - this.at), 0);
    for (let key = 1; key <= count; key++) {
      this.pushValue(depth + 1);
      this.lua.api.lua_rawseti(this.state, -2, key);
    }
  }

  private pushMap(count: number, depth: number): void {
    // Not sized in advance: the order in which `pairs` later visits the keys would differ from Redis's.
    this.lua.api.lua_createtable(this.state, 0, 0);
    for (let index = 0; index < count; index++) {
      this.pushValue(depth + 1);
      this.pushValue(depth + 1);
      this.lua.api.lua_rawset(this.state, -3);
    }
  }

  private unsigned(width: number): number {
    return this.lua.heap.readUIntBE(this.take(width), width);
  }

  private take(count: number): Pointer {
    if (count > this.end - this.at) this.lua.raise(this.state, 'Missing bytes in input.');
    return (this.at += count) - count;
  }
}
