import type { Bytes } from '../io/bytes.ts';
import { type Reply, ReplyError } from '../resp/reply.ts';
import type { ScriptHost, ScriptingOptions } from './host.ts';
import { loggingMembers, raiseError, scriptMembers } from './libraries/redis.ts';
import { type RegisteredFunction, registerFunction } from './libraries/register-function.ts';
import { InterpreterFault, isInterpreterFault, type State } from './lua-module.ts';
import { oneLine, ReturnedValue } from './lua-to-reply.ts';
import { Lua, LuaType, REGISTRY } from './lua.ts';
import { Sandbox, SANDBOX_SOURCE } from './sandbox.ts';
import { scriptError } from './shebang.ts';

/** How long a script that has written nothing runs before it lets the member do its other work. */
const SLICE_MS = 20;
const INSTRUCTIONS_PER_CLOCK_CHECK = 1000;
/** WebAssembly memory never shrinks, so an interpreter that has grown past this is replaced. */
const MAX_KEPT_MEMORY_BYTES = 32 * 1024 * 1024;

const COUNT_HOOK = 8;
const ResumeStatus = { returned: 0, yielded: 1, outOfMemory: 4 } as const;

/** One run of a script, a function or a library's top level, in a coroutine of its own. */
interface Run {
  readonly thread: State;
  readonly threadReference: number;
  readonly host: ScriptHost | undefined;
  readonly deadline: number;
  readonly timeoutMessage: Bytes;
  pauseAt: number;
  /** How many values the next resume passes in. */
  argumentCount: number;
}

/** The keys and arguments of a request: `keyCount` keys from `args[first]` on, and then the rest. */
export interface ScriptArguments {
  readonly args: readonly Bytes[];
  readonly first: number;
  readonly keyCount: number;
}

/** A sandboxed Lua that runs one script at a time. It holds nothing that cannot be compiled again. */
export class Interpreter {
  private readonly lua: Lua;
  private readonly main: State;
  private readonly sandbox: Sandbox;
  private run: Run | undefined;
  private isPausing: boolean = false;
  private registered: RegisteredFunction[] | undefined;
  private isBroken: boolean = false;

  constructor(private readonly options: ScriptingOptions) {
    const lua = (this.lua = new Lua(() => options.memoryLimitBytes()));
    this.main = lua.api.luaL_newstate();

    const logging = loggingMembers(lua, options);
    const hostOf = (state: State): ScriptHost =>
      this.run?.host ?? raiseError(lua, state, 'redis.call/pcall can only be called inside a script invocation');
    const pause = {
      isPausing: (state: State): number => {
        lua.api.lua_pushboolean(state, Number(this.isPausing));
        return 1;
      },
      passPause: (state: State): number => this.pauseIfPossible(state),
    };
    this.sandbox = new Sandbox(
      lua,
      this.main,
      pause,
      { ...logging, ...scriptMembers(lua, hostOf) },
      {
        ...logging,
        register_function: (state) => registerFunction(lua, state, this.registered),
      },
    );

    const hook = lua.addressOf('hook', (state) => this.checkClock(state));
    lua.api.lua_sethook(this.main, hook, COUNT_HOOK, INSTRUCTIONS_PER_CLOCK_CHECK);
  }

  /** Whether its owner should drop it, and compile what it needs in a new one. */
  get isSpent(): boolean {
    return this.isBroken || (this.run === undefined && this.lua.heap.length > MAX_KEPT_MEMORY_BYTES);
  }

  /** Returns a reference to the compiled script. */
  compileScript(code: Bytes): number {
    return this.compile(code, '@user_script', 'Error compiling script (new function)');
  }

  /** Runs a library's top level, and returns the functions that it registered. */
  loadLibrary(code: Bytes, timeLimitMs: number): RegisteredFunction[] {
    const reference = this.compile(code, '@user_function', 'Error compiling function');
    const registered: RegisteredFunction[] = (this.registered = []);
    const failure = this.guard('Error registering functions: ERR ', () => {
      this.sandbox.setLoading(this.main, true);
      const { thread } = this.begin(reference, undefined, timeLimitMs, 'FUNCTION LOAD timeout');
      const status = this.lua.api.lua_resume(thread, 0);
      const message = status === ResumeStatus.returned ? undefined : this.errorText(thread, status);
      this.end();
      this.sandbox.setLoading(this.main, false);
      return message;
    });
    this.registered = undefined;
    this.release(reference);

    if (failure === undefined) return registered;
    for (const added of registered) this.release(added.reference);
    throw scriptError(`Error registering functions: ${failure}`);
  }

  release(reference: number): void {
    if (!this.isBroken) this.lua.api.luaL_unref(this.main, REGISTRY, reference);
  }

  /** Prepares a run for `resume`. A script gets its keys and arguments as globals, and a function as parameters. */
  start(
    reference: number,
    style: 'script' | 'function',
    { args, first, keyCount }: ScriptArguments,
    host: ScriptHost,
  ): void {
    this.guard('', () => {
      const run = this.begin(
        reference,
        host,
        this.options.timeLimitMs(),
        'Script ran for longer than script-time-limit allows',
      );
      if (style === 'script') return this.sandbox.setArguments(run.thread, args, first, keyCount);
      this.lua.pushStrings(run.thread, args, first, first + keyCount);
      this.lua.pushStrings(run.thread, args, first + keyCount, args.length);
      run.argumentCount = 2;
    });
  }

  /** Runs until the script ends, and returns its reply; or until it pauses, and returns undefined. */
  resume(name: Bytes): Reply | undefined {
    return this.guard('', () => {
      const { lua } = this;
      const run = this.run as Run;
      if (this.isPausing) run.pauseAt = performance.now() + SLICE_MS;
      this.isPausing = false;
      const status = lua.api.lua_resume(run.thread, run.argumentCount);
      run.argumentCount = 0;
      if (this.isPausing) return undefined;
      if (status !== ResumeStatus.returned) return this.abort(name, this.errorText(run.thread, status));

      lua.api.lua_settop(run.thread, 1);
      const reply = new ReturnedValue(lua, run.thread, (run.host as ScriptHost).protocol).take();
      this.end();
      return reply;
    });
  }

  /** Ends a run that has paused or failed, with an error that says where it stood. */
  abort(name: Bytes, message: Bytes): ReplyError {
    let place = '';
    for (const { source, line } of this.lua.callStack((this.run as Run).thread)) {
      if (source === SANDBOX_SOURCE) continue;
      place = ` script: ${name}, on ${source}:${line}.`;
      break;
    }
    this.end();
    return new ReplyError(oneLine(message) + oneLine(place));
  }

  private compile(code: Bytes, chunkName: Bytes, failure: Bytes): number {
    const complaint = this.guard(`${failure}: `, () => this.lua.compile(this.main, code, chunkName));
    if (complaint !== undefined) throw scriptError(`${failure}: ${complaint}`);
    return this.guard(`${failure}: `, () => this.lua.api.luaL_ref(this.main, REGISTRY));
  }

  private begin(reference: number, host: ScriptHost | undefined, limitMs: number, timeoutMessage: Bytes): Run {
    const { api } = this.lua;
    const thread = api.lua_newthread(this.main);
    const threadReference = api.luaL_ref(this.main, REGISTRY);
    api.lua_rawgeti(thread, REGISTRY, reference);
    const now = performance.now();
    return (this.run = {
      thread,
      threadReference,
      host,
      deadline: now + limitMs,
      timeoutMessage,
      pauseAt: now + SLICE_MS,
      argumentCount: 0,
    });
  }

  private end(): void {
    this.release((this.run as Run).threadReference);
    this.run = undefined;
    this.isPausing = false;
  }

  private checkClock(state: State): void {
    const { run } = this;
    if (run === undefined || this.isPausing) return;
    const now = performance.now();
    // Thrown past Lua, where no `pcall` can catch it.
    if (now > run.deadline) throw new InterpreterFault(run.timeoutMessage);
    if (now > run.pauseAt && run.host?.hasWritten === false) this.pauseIfPossible(state);
  }

  private pauseIfPossible(state: State): number {
    this.isPausing = this.lua.canYield(state);
    return this.isPausing ? this.lua.api.lua_yield(state, 0) : 0;
  }

  private errorText(thread: State, status: number): Bytes {
    const { lua } = this;
    if (status === ResumeStatus.yielded) return 'ERR attempt to yield across metamethod/C-call boundary';
    if (status === ResumeStatus.outOfMemory) throw new InterpreterFault('not enough memory');
    lua.api.lua_checkstack(thread, 4);
    switch (lua.api.lua_type(thread, -1)) {
      case LuaType.table:
        lua.pushField(thread, 'err');
        return lua.isString(thread, -1) ? lua.string(thread, -1) : 'ERR unknown error';
      case LuaType.boolean:
        return `ERR ${lua.api.lua_toboolean(thread, -1) !== 0}`;
      default:
        return `ERR ${lua.isString(thread, -1) ? lua.string(thread, -1) : lua.typeName(thread, -1)}`;
    }
  }

  /** Anything thrown through the interpreter leaves its C stack half unwound. Its own faults become error replies. */
  private guard<Result>(context: Bytes, action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      this.isBroken = true;
      if (!isInterpreterFault(error)) throw error;
      throw scriptError(context + (error instanceof InterpreterFault ? error.message : 'stack overflow'));
    }
  }
}
