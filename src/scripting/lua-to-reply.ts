import type { Bytes } from '../io/bytes.ts';
import {
  BigNumber,
  Double,
  mapReply,
  type Protocol,
  type Reply,
  ReplyError,
  setReply,
  Status,
  Verbatim,
} from '../resp/reply.ts';
import { InterpreterFault, type State } from './lua-module.ts';
import { type Lua, LuaType } from './lua.ts';

/** Deeper tables, and so cycles, end in an error reply. */
const MAX_REPLY_DEPTH = 1000;
/** What one value is taken to cost besides its bytes, so that tables which share their children cannot fill memory. */
const VALUE_OVERHEAD_BYTES = 16;
const TOO_DEEP = new ReplyError('ERR reached lua stack limit');

/** Text for a status or an error, which has to be one line. */
export function oneLine(text: Bytes): Bytes {
  return text.replace(/\0[^]*/, '').replace(/[\r\n]/g, ' ');
}

/** Turns what a script returned into its reply. It reads tables raw, so no script code runs meanwhile. */
export class ReturnedValue {
  private bytes: number = 0;

  constructor(
    private readonly lua: Lua,
    private readonly state: State,
    private readonly protocol: Protocol,
  ) {}

  /** Pops the value on top of the stack. */
  take(depth: number = 0): Reply {
    const top = this.lua.api.lua_gettop(this.state);
    const reply = this.convert(depth);
    this.lua.api.lua_settop(this.state, top - 1);

    this.bytes += VALUE_OVERHEAD_BYTES + (typeof reply === 'string' ? reply.length : 0);
    if (this.bytes > this.lua.heap.length && this.bytes > this.lua.memoryLimitBytes())
      throw new InterpreterFault('not enough memory');
    return reply;
  }

  private convert(depth: number): Reply {
    const { lua, state } = this;
    switch (lua.api.lua_type(state, -1)) {
      case LuaType.string:
        return lua.string(state, -1);
      case LuaType.number:
        return truncate(lua.api.lua_tonumber(state, -1));
      case LuaType.boolean: {
        const value = lua.api.lua_toboolean(state, -1) !== 0;
        return this.protocol === 3 ? value : value ? 1 : null;
      }
      case LuaType.table:
        if (depth >= MAX_REPLY_DEPTH || !lua.api.lua_checkstack(state, 6)) return TOO_DEEP;
        return this.tagged(depth + 1) ?? this.array(depth + 1);
      default:
        return null;
    }
  }

  private tagged(depth: number): Reply | undefined {
    if (this.enter('err', LuaType.string))
      return new ReplyError(oneLine(this.text().replace(/^[\r\n]+|[\r\n]+$/g, '')));
    if (this.enter('ok', LuaType.string)) return new Status(oneLine(this.text()));
    if (this.enter('double', LuaType.number)) return new Double(this.lua.api.lua_tonumber(this.state, -1));
    if (this.enter('big_number', LuaType.string)) return new BigNumber(oneLine(this.text()));
    const verbatim = this.enter('verbatim_string', LuaType.table) ? this.verbatim() : undefined;
    if (verbatim !== undefined) return verbatim;
    if (this.enter('map', LuaType.table)) return mapReply(this.entries(depth, true));
    if (this.enter('set', LuaType.table)) return setReply(this.entries(depth, false));
    return undefined;
  }

  /** Pushes a field of the table on top, but only if it has this type. */
  private enter(field: Bytes, type: number): boolean {
    const matches = this.lua.pushField(this.state, field) === type;
    if (!matches) this.lua.pop(this.state);
    return matches;
  }

  private text(): Bytes {
    const text = this.lua.string(this.state, -1);
    this.bytes += text.length;
    this.lua.pop(this.state);
    return text;
  }

  private verbatim(): Verbatim | undefined {
    const format = this.enter('format', LuaType.string) ? this.text() : undefined;
    const text = this.enter('string', LuaType.string) ? this.text() : undefined;
    this.lua.pop(this.state);
    return format === undefined || text === undefined ? undefined : new Verbatim(text, format.slice(0, 3).padEnd(3));
  }

  private entries(depth: number, withValues: boolean): Reply[] {
    const { api } = this.lua;
    const items: Reply[] = [];
    for (api.lua_pushnil(this.state); api.lua_next(this.state, -2);) {
      api.lua_pushvalue(this.state, -2);
      items.push(this.take(depth));
      if (withValues) items.push(this.take(depth));
      else this.lua.pop(this.state);
    }
    return items;
  }

  private array(depth: number): Reply[] {
    const { api } = this.lua;
    const items: Reply[] = [];
    for (;;) {
      api.lua_rawgeti(this.state, -1, items.length + 1);
      if (api.lua_type(this.state, -1) === LuaType.nil) return items;
      items.push(this.take(depth));
    }
  }
}

/** C's cast to a 64-bit integer, as x86 does it. */
function truncate(value: number): number | bigint {
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return Math.trunc(value) || 0;
  return Math.abs(value) < 2 ** 63 ? BigInt(value) : -(2n ** 63n);
}
