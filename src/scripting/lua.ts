import type { BinaryWriter } from '../io/binary.ts';
import { type Bytes, readBytes, writeBytes } from '../io/bytes.ts';
import { type CFunction, InterpreterFault, LuaModule, type Pointer, type State } from './lua-module.ts';

export const LuaType = {
  none: -1,
  nil: 0,
  boolean: 1,
  lightUserdata: 2,
  number: 3,
  string: 4,
  table: 5,
  function: 6,
} as const;
export const REGISTRY = -10000;
export const GLOBALS = -10002;

const SCRATCH_BYTES = 65536;
const BYTECODE_MARK = '\x1b';

/** `lua_Debug` and `lua_State` as a 32-bit compiler lays them out. The API has no call that says whether one may yield. */
const DEBUG_RECORD = { bytes: 100, source: 16, currentLine: 20 } as const;
const STATE_FIELDS = { cCalls: 52, baseCCalls: 54 } as const;

export interface SourceLine {
  readonly source: Bytes;
  readonly line: number;
}

/** The C API in terms of byte strings. */
export class Lua extends LuaModule {
  private readonly lengthSlot: Pointer = this.api.malloc(4);
  private readonly debugRecord: Pointer = this.api.malloc(DEBUG_RECORD.bytes);
  private readonly scratch: Pointer = this.api.malloc(SCRATCH_BYTES);

  /** The length of the string whose address `lua_tolstring` or `stringAddress` last returned. */
  get lastLength(): number {
    const { heap, lengthSlot } = this;
    return heap[lengthSlot] | (heap[lengthSlot + 1] << 8) | (heap[lengthSlot + 2] << 16) | (heap[lengthSlot + 3] << 24);
  }

  /** Where the string at `index` lies in `heap`. A number is turned into a string; anything else is a bad argument. */
  stringAddress(state: State, index: number): Pointer {
    return this.api.luaL_checklstring(state, index, this.lengthSlot);
  }

  string(state: State, index: number): Bytes {
    const start = this.stringAddress(state, index);
    return readBytes(this.heap, start, start + this.lastLength);
  }

  isString(state: State, index: number): boolean {
    const type = this.api.lua_type(state, index);
    return type === LuaType.string || type === LuaType.number;
  }

  isAbsent(state: State, index: number): boolean {
    return this.api.lua_type(state, index) <= LuaType.nil;
  }

  typeName(state: State, index: number): Bytes {
    return this.cString(this.api.lua_typename(state, this.api.lua_type(state, index)));
  }

  pushString(state: State, value: Bytes): void {
    const { length } = value;
    const start = this.borrow(length);
    writeBytes(this.heap, start, value);
    this.pushBorrowed(state, start, length);
  }

  pushWritten(state: State, writer: BinaryWriter): void {
    const start = this.borrow(writer.length);
    writer.buffer.copy(this.heap, start, 0, writer.length);
    this.pushBorrowed(state, start, writer.length);
  }

  /** Pushes an array of the strings from `start` up to `end`. */
  pushStrings(state: State, values: readonly Bytes[], start: number, end: number): void {
    this.api.lua_createtable(state, end - start, 0);
    for (let index = start; index < end; index++) {
      this.pushString(state, values[index]);
      this.api.lua_rawseti(state, -2, index - start + 1);
    }
  }

  pushFunction(state: State, body: CFunction, upvalueCount: number = 0): void {
    this.api.lua_pushcclosure(state, this.addressOf('function', body), upvalueCount);
  }

  /** Pushes a table of functions and constants. */
  pushLibrary(state: State, members: Readonly<Record<string, CFunction | Bytes | number>>): void {
    this.api.lua_createtable(state, 0, 0);
    for (const [name, member] of Object.entries(members)) {
      this.pushString(state, name);
      if (typeof member === 'function') this.pushFunction(state, member);
      else if (typeof member === 'string') this.pushString(state, member);
      else this.api.lua_pushnumber(state, member);
      this.api.lua_rawset(state, -3);
    }
  }

  /** Pushes a field of the table on top, ignoring its metatable, and returns the field's type. */
  pushField(state: State, name: Bytes): number {
    this.pushString(state, name);
    this.api.lua_rawget(state, -2);
    return this.api.lua_type(state, -1);
  }

  /** Pops a value into a field of the table under it. */
  setField(state: State, name: Bytes): void {
    this.pushString(state, name);
    this.api.lua_pushvalue(state, -2);
    this.api.lua_rawset(state, -4);
    this.pop(state);
  }

  pop(state: State, count: number = 1): void {
    this.api.lua_settop(state, -count - 1);
  }

  /** Pushes the function that `source` compiles to, or returns the compiler's complaint. */
  compile(state: State, source: Bytes, chunkName: Bytes): Bytes | undefined {
    // Crafted bytecode can corrupt the interpreter. After a space, it is only text that does not parse.
    this.pushString(state, source.startsWith(BYTECODE_MARK) ? ` ${source}` : source);
    const start = this.stringAddress(state, -1);
    const failed = this.api.luaL_loadbuffer(state, start, this.lastLength, this.temporaryCString(chunkName));
    this.api.lua_replace(state, -2);
    if (!failed) return undefined;

    const complaint = this.string(state, -1);
    this.pop(state);
    return complaint;
  }

  /** Raises a Lua error from a C function, after the position of its caller. */
  raise(state: State, message: Bytes): never {
    this.api.luaL_where(state, 1);
    this.pushString(state, message);
    this.api.lua_concat(state, 2);
    return this.api.lua_error(state);
  }

  raiseBadArgument(state: State, index: number, message: Bytes): never {
    return this.api.luaL_argerror(state, index, this.temporaryCString(message));
  }

  /** Stops a library from building more outside the interpreter than a script may hold inside it. */
  checkSize(state: State, bytes: number): void {
    if (bytes > SCRATCH_BYTES && bytes > this.memoryLimitBytes()) this.raise(state, 'not enough memory');
  }

  /** The running lines of a coroutine's Lua functions, innermost first. */
  *callStack(state: State): Iterable<SourceLine> {
    for (let level = 0; this.api.lua_getstack(state, level, this.debugRecord); level++) {
      this.api.lua_getinfo(state, this.temporaryCString('Sl'), this.debugRecord);
      const line = this.heap.readInt32LE(this.debugRecord + DEBUG_RECORD.currentLine);
      const source = this.cString(this.heap.readUInt32LE(this.debugRecord + DEBUG_RECORD.source));
      if (line >= 0) yield { source, line };
    }
  }

  /** False inside a metamethod, an iterator, or a callback of `sort` or `gsub`. */
  canYield(state: State): boolean {
    const { heap } = this;
    return heap.readUInt16LE(state + STATE_FIELDS.cCalls) <= heap.readUInt16LE(state + STATE_FIELDS.baseCCalls);
  }

  private cString(start: Pointer): Bytes {
    return this.heap.toString('latin1', start, this.heap.indexOf(0, start));
  }

  /** Valid until the next string is pushed. */
  private temporaryCString(value: Bytes): Pointer {
    this.heap[this.scratch + this.heap.write(value, this.scratch, SCRATCH_BYTES - 1, 'latin1')] = 0;
    return this.scratch;
  }

  private borrow(length: number): Pointer {
    if (length <= SCRATCH_BYTES) return this.scratch;
    const start = this.api.malloc(length);
    if (start === 0) throw new InterpreterFault('not enough memory');
    return start;
  }

  private pushBorrowed(state: State, start: Pointer, length: number): void {
    try {
      this.api.lua_pushlstring(state, start, length);
    } finally {
      if (start !== this.scratch) this.api.free(start);
    }
  }
}
