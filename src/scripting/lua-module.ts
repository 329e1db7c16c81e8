import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** An address in the interpreter's memory. */
export type Pointer = number;
/** A `lua_State *`: one coroutine, and its stack. */
export type State = number;
export type CFunction = (state: State) => number;

/** The part of Lua 5.1's C API that Velo calls, as the WebAssembly module exports it. */
export interface LuaApi {
  malloc(size: number): Pointer;
  free(pointer: Pointer): void;
  luaL_newstate(): State;
  luaL_loadbuffer(state: State, source: Pointer, length: number, name: Pointer): number;
  luaL_ref(state: State, table: number): number;
  luaL_unref(state: State, table: number, reference: number): void;
  luaL_where(state: State, level: number): void;
  luaL_argerror(state: State, index: number, message: Pointer): never;
  luaL_checknumber(state: State, index: number): number;
  luaL_checklstring(state: State, index: number, length: Pointer): Pointer;
  luaopen_base: CFunction;
  luaopen_math: CFunction;
  luaopen_string: CFunction;
  luaopen_table: CFunction;
  lua_call(state: State, argumentCount: number, resultCount: number): void;
  lua_checkstack(state: State, slots: number): number;
  lua_concat(state: State, count: number): void;
  lua_createtable(state: State, arraySlots: number, hashSlots: number): void;
  lua_error(state: State): never;
  lua_getinfo(state: State, what: Pointer, record: Pointer): number;
  lua_getstack(state: State, level: number, record: Pointer): number;
  lua_gettop(state: State): number;
  lua_getupvalue(state: State, index: number, upvalue: number): Pointer;
  lua_iscfunction(state: State, index: number): number;
  lua_isnumber(state: State, index: number): number;
  lua_newthread(state: State): State;
  lua_next(state: State, index: number): number;
  lua_pushboolean(state: State, value: number): void;
  lua_pushcclosure(state: State, pointer: Pointer, upvalueCount: number): void;
  lua_pushlightuserdata(state: State, pointer: Pointer): void;
  lua_pushlstring(state: State, bytes: Pointer, length: number): void;
  lua_pushnil(state: State): void;
  lua_pushnumber(state: State, value: number): void;
  lua_pushvalue(state: State, index: number): void;
  lua_rawget(state: State, index: number): void;
  lua_rawgeti(state: State, index: number, key: number): void;
  lua_rawset(state: State, index: number): void;
  lua_rawseti(state: State, index: number, key: number): void;
  lua_replace(state: State, index: number): void;
  lua_resume(state: State, argumentCount: number): number;
  lua_sethook(state: State, hook: Pointer, mask: number, count: number): number;
  lua_settop(state: State, top: number): void;
  lua_toboolean(state: State, index: number): number;
  lua_tocfunction(state: State, index: number): Pointer;
  lua_tolstring(state: State, index: number, length: Pointer): Pointer;
  lua_tonumber(state: State, index: number): number;
  lua_topointer(state: State, index: number): Pointer;
  lua_type(state: State, index: number): number;
  lua_typename(state: State, type: number): Pointer;
  lua_yield(state: State, resultCount: number): number;
}

type Callable = (...parameters: number[]) => number;

interface Exports extends LuaApi {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  readonly __indirect_function_table: {
    get(index: Pointer): Callable;
    set(index: Pointer, value: Callable): void;
    grow(count: number): Pointer;
  };
  __wasm_call_ctors(): void;
  emscripten_stack_init(): void;
  setThrew(threw: number, value: number): void;
  stackSave(): Pointer;
  stackRestore(pointer: Pointer): void;
}

// TypeScript declares WebAssembly only together with the browser's globals.
declare const WebAssembly: {
  Module: { new (code: Uint8Array): object; imports(module: object): { module: string; name: string }[] };
  Instance: new <Exported>(module: object, imports: object) => { exports: Exported };
  RuntimeError: ErrorConstructor;
};

/** The interpreter stopped in the middle of its own code, and cannot be used again. */
export class InterpreterFault extends Error {}

/** Whether `error` is the interpreter's own failure, such as a pattern that recurses too deep, and not a command's. */
export function isInterpreterFault(error: unknown): error is Error {
  return (
    error instanceof InterpreterFault ||
    error instanceof WebAssembly.RuntimeError ||
    (error as Error | undefined)?.message === 'Maximum call stack size exceeded'
  );
}

const PAGE_BYTES = 65536;
/** What C's `longjmp` throws to unwind the WebAssembly stack. */
const LONG_JUMP = Symbol('longjmp');

const I32 = 0x7f;
const SIGNATURES = { function: [1, I32, 1, I32], hook: [2, I32, I32, 0] } as const;
type Signature = keyof typeof SIGNATURES;

let interpreterCode: object | undefined;
const adapterCode: Partial<Record<Signature, object>> = {};

/**
 * One instance of wasmoon's build of Lua 5.1, without wasmoon's JavaScript. That layer loads asynchronously, turns
 * bytes into UTF-8 and gives Lua a file system; here the interpreter has no way out but the callbacks it is handed.
 */
export class LuaModule {
  readonly api: LuaApi;
  /** The interpreter's memory. It is replaced when it grows, which any call that allocates may cause. */
  heap: Buffer;
  private readonly exports: Exports;
  private readonly functions: Callable[] = [];

  constructor(readonly memoryLimitBytes: () => number) {
    interpreterCode ??= new WebAssembly.Module(
      readFileSync(createRequire(import.meta.url).resolve('wasmoon-lua5.1/dist/liblua5.1.wasm')),
    );
    this.exports = new WebAssembly.Instance<Exports>(interpreterCode, this.imports(interpreterCode)).exports;
    this.api = this.exports;
    this.heap = Buffer.from(this.exports.memory.buffer);
    this.exports.emscripten_stack_init();
    this.exports.__wasm_call_ctors();
  }

  /** Gives a JavaScript function an address that C code can call. */
  addressOf(signature: Signature, callback: (state: State) => number | void): Pointer {
    adapterCode[signature] ??= new WebAssembly.Module(adapterBytes(signature));
    const adapter = new WebAssembly.Instance<{ f: Callable }>(adapterCode[signature], { m: { f: callback } });
    const address = this.exports.__indirect_function_table.grow(1);
    this.exports.__indirect_function_table.set(address, adapter.exports.f);
    return address;
  }

  functionAt(address: Pointer): Callable {
    return (this.functions[address] ??= this.exports.__indirect_function_table.get(address));
  }

  private imports(code: object): object {
    const provided: Record<string, (...parameters: number[]) => unknown> = {
      invoke_vii: (address, first, second) => this.catchLongJump(address, first, second),
      _emscripten_throw_longjmp: () => {
        throw LONG_JUMP;
      },
      emscripten_memcpy_js: (to, from, length) => this.heap.copyWithin(to, from, from + length),
      emscripten_resize_heap: (bytes) => this.growTo(bytes >>> 0),
      environ_sizes_get: () => 0,
      environ_get: () => 0,
    };
    // Lua writes a message and exits when it fails outside a protected call, where it can only lack memory.
    const refuse = (): never => {
      throw new InterpreterFault('not enough memory');
    };

    const imports: Record<string, Record<string, unknown>> = {};
    for (const { module, name } of WebAssembly.Module.imports(code)) {
      (imports[module] ??= {})[name] = provided[name] ?? refuse;
    }
    return imports;
  }

  private catchLongJump(address: Pointer, first: number, second: number): void {
    const stack = this.exports.stackSave();
    try {
      this.functionAt(address)(first, second);
    } catch (error) {
      if (error !== LONG_JUMP) throw error;
      this.exports.stackRestore(stack);
      this.exports.setThrew(1, 0);
    }
  }

  /** Refusing makes `malloc` fail, which Lua reports as "not enough memory". */
  private growTo(neededBytes: number): boolean {
    const limit = this.memoryLimitBytes();
    if (neededBytes > limit) return false;
    const target = Math.max(neededBytes, Math.min(this.heap.length * 2, limit));
    this.exports.memory.grow(Math.ceil((target - this.heap.length) / PAGE_BYTES));
    this.heap = Buffer.from(this.exports.memory.buffer);
    return true;
  }
}

/** A module that exports its one import: a function table accepts only functions that come from WebAssembly. */
function adapterBytes(signature: Signature): Uint8Array {
  const section = (id: number, ...entry: number[]): number[] => [id, entry.length + 1, 1, ...entry];
  const name = (letter: string): number[] => [1, letter.charCodeAt(0)];
  const header = [0, ...Buffer.from('asm'), 1, 0, 0, 0];
  const types = section(1, 0x60, ...SIGNATURES[signature]);
  const imports = section(2, ...name('m'), ...name('f'), 0, 0);
  const exports = section(7, ...name('f'), 0, 0);
  return Uint8Array.from([...header, ...types, ...imports, ...exports]);
}
