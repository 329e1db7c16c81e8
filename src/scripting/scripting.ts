import type { Bytes } from '../io/bytes.ts';
import { type Reply, ReplyError } from '../resp/reply.ts';
import type { ScriptHost, ScriptingOptions } from './host.ts';
import type { ScriptArguments } from './interpreter.ts';
import { LibraryCache } from './library-cache.ts';
import { type Callable, ScriptCache } from './script-cache.ts';

export type Style = 'script' | 'function';

export interface RunningScript {
  readonly style: Style;
  readonly callable: Callable;
  readonly request: readonly Bytes[];
  readonly startedAtMs: number;
  /** Set by SCRIPT KILL and FUNCTION KILL, which can run only while it is paused, and so has written nothing. */
  isKilled: boolean;
}

/** One member's Lua: the compiled scripts and libraries, and whichever of them is running. */
export class Scripting {
  readonly scripts: ScriptCache;
  readonly libraries: LibraryCache;
  running: RunningScript | undefined;

  constructor(options: ScriptingOptions) {
    this.scripts = new ScriptCache(options);
    this.libraries = new LibraryCache(options);
  }

  /** Returns the reply, or undefined if the script has paused: then `resume` or `abandon` must come next. */
  start(style: Style, callable: Callable, request: ScriptArguments, host: ScriptHost): Reply | undefined {
    callable.interpreter.start(callable.reference, style, request, host);
    this.running = { style, callable, request: request.args, startedAtMs: performance.now(), isKilled: false };
    return this.resume();
  }

  resume(): Reply | undefined {
    const running = this.running as RunningScript;
    const { interpreter, name } = running.callable;
    this.running = undefined;
    try {
      if (running.isKilled) return interpreter.abort(name, 'ERR Script killed by user with SCRIPT KILL...');
      const reply = interpreter.resume(name);
      if (reply === undefined) this.running = running;
      return reply;
    } catch (error) {
      if (error instanceof ReplyError) return error;
      throw error;
    } finally {
      this.scripts.dropIfSpent();
      this.libraries.dropIfSpent();
    }
  }

  abandon(): void {
    (this.running as RunningScript).isKilled = true;
    this.resume();
  }
}
