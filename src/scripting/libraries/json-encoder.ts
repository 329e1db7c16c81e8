import { BinaryWriter } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import { formatSignificant } from '../../resp/double.ts';
import type { State } from '../lua-module.ts';
import { type Lua, LuaType } from '../lua.ts';

export interface EncoderOptions {
  /** Whether an array with too many holes becomes an object, rather than an error. */
  convertsSparseArrays: boolean;
  sparseRatio: number;
  sparseSafeLength: number;
  maxEncodeDepth: number;
  precision: number;
  /** Whether NaN and the infinities are written as they are, refused, or written as null. */
  invalidNumbers: boolean | 'null';
}

const ESCAPES: readonly (Bytes | undefined)[] = Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (character === '/') return '\\/';
  if (byte === 0x7f) return '\\u007f';
  const escaped = JSON.stringify(character).slice(1, -1);
  return escaped === character ? undefined : escaped;
});

/** One call of `cjson.encode`. */
export class JsonEncoder {
  private readonly output: BinaryWriter = new BinaryWriter();

  constructor(
    private readonly lua: Lua,
    private readonly state: State,
    private readonly options: Readonly<EncoderOptions>,
  ) {}

  pushEncoded(): void {
    this.value(1, 0);
    this.lua.pushWritten(this.state, this.output);
  }

  private value(index: number, depth: number): void {
    const { lua, state } = this;
    const type = lua.api.lua_type(state, index);
    if (type === LuaType.string) this.string(index);
    else if (type === LuaType.number) this.number(index);
    else if (type === LuaType.table) this.table(index, depth + 1);
    else if (type === LuaType.boolean) this.write(lua.api.lua_toboolean(state, index) ? 'true' : 'false');
    else if (type === LuaType.nil || type === LuaType.lightUserdata) this.write('null');
    else this.refuse(index, 'type not supported');
    lua.checkSize(state, this.output.length);
  }

  private string(index: number): void {
    const start = this.lua.stringAddress(this.state, index);
    const { heap, lastLength } = this.lua;
    this.write('"');
    for (let at = start; at < start + lastLength; at++) {
      const escape = ESCAPES[heap[at]];
      if (escape === undefined) this.output.uint8(heap[at]);
      else this.write(escape);
    }
    this.write('"');
  }

  private number(index: number): void {
    const value = this.lua.api.lua_tonumber(this.state, index);
    const { invalidNumbers, precision } = this.options;
    const isShortInteger = Number.isInteger(value) && value > 0 && value < 10 ** precision;
    if (isShortInteger) this.write(String(value));
    else if (Number.isFinite(value) || invalidNumbers === true) this.write(formatSignificant(value, precision));
    else if (invalidNumbers === 'null') this.write('null');
    else this.refuse(index, 'must not be NaN or Inf');
  }

  private table(index: number, depth: number): void {
    const { lua, state } = this;
    if (depth > this.options.maxEncodeDepth || !lua.api.lua_checkstack(state, 6)) {
      lua.raise(state, `Cannot serialise, excessive nesting (${depth})`);
    }
    const length = this.arrayLength(index);
    if (length > 0) this.array(index, length, depth);
    else this.object(index, depth);
  }

  /** 0 if the table has to be an object. */
  private arrayLength(index: number): number {
    const { lua, state, options } = this;
    let count = 0;
    let highest = 0;
    for (lua.api.lua_pushnil(state); lua.api.lua_next(state, index); lua.pop(state)) {
      const key = lua.api.lua_type(state, -2) === LuaType.number ? lua.api.lua_tonumber(state, -2) : 0;
      if (key < 1 || !Number.isInteger(key)) {
        lua.pop(state, 2);
        return 0;
      }
      highest = Math.max(highest, key);
      count++;
    }

    const isSparse =
      options.sparseRatio > 0 && highest > count * options.sparseRatio && highest > options.sparseSafeLength;
    if (isSparse && !options.convertsSparseArrays) this.refuse(index, 'excessively sparse array');
    return isSparse ? 0 : highest;
  }

  private array(index: number, length: number, depth: number): void {
    const { lua, state } = this;
    const top = lua.api.lua_gettop(state);
    for (let key = 1; key <= length; key++) {
      this.write(key === 1 ? '[' : ',');
      lua.api.lua_rawgeti(state, index, key);
      this.value(top + 1, depth);
      lua.pop(state);
    }
    this.write(']');
  }

  private object(index: number, depth: number): void {
    const { lua, state } = this;
    const key = lua.api.lua_gettop(state) + 1;
    let separator = '';
    this.write('{');
    for (lua.api.lua_pushnil(state); lua.api.lua_next(state, index); lua.pop(state)) {
      this.write(separator);
      separator = ',';
      this.key(key);
      this.write(':');
      this.value(key + 1, depth);
    }
    this.write('}');
  }

  private key(index: number): void {
    const type = this.lua.api.lua_type(this.state, index);
    if (type === LuaType.string) return this.string(index);
    if (type !== LuaType.number) this.refuse(index, 'table key must be a number or string');
    this.write('"');
    this.number(index);
    this.write('"');
  }

  private write(text: Bytes): void {
    for (let index = 0; index < text.length; index++) this.output.uint8(text.charCodeAt(index));
  }

  private refuse(index: number, reason: string): never {
    return this.lua.raise(this.state, `Cannot serialise ${this.lua.typeName(this.state, index)}: ${reason}`);
  }
}
