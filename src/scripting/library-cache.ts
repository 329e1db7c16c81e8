import type { Bytes } from '../io/bytes.ts';
import type { ScriptingOptions } from './host.ts';
import { Interpreter } from './interpreter.ts';
import type { RegisteredFunction } from './libraries/register-function.ts';
import type { Callable } from './script-cache.ts';
import { parseLibrary, scriptError } from './shebang.ts';

/** How long the top level of a new library may run. */
const LOAD_TIME_LIMIT_MS = 500;

export interface Library {
  readonly name: Bytes;
  readonly source: Bytes;
  readonly functions: readonly (RegisteredFunction & Callable)[];
}

/** The function libraries that this member has loaded, kept in step with the stored ones. */
export class LibraryCache {
  /** The stored libraries, as of the last `follow`. */
  libraries: readonly Library[] = [];
  private interpreter: Interpreter | undefined;
  private version: Bytes | undefined;
  /** By source. It can also hold libraries that were loaded and then refused. */
  private readonly loaded: Map<Bytes, Library> = new Map();
  private readonly functions: Map<Bytes, Callable> = new Map();

  constructor(private readonly options: ScriptingOptions) {}

  /** Loads the stored libraries, unless they are still at `version`. Unchanged ones keep their variables. */
  follow(version: Bytes | undefined, readSources: () => Iterable<Bytes>): void {
    this.dropIfSpent();
    if (version === this.version && this.loaded.size === this.libraries.length) return;

    // These loaded in time once. On a busier machine they must not start to fail.
    this.libraries = Array.from(readSources(), (source) => this.load(source, this.options.timeLimitMs()));
    this.version = version;
    this.functions.clear();
    for (const library of this.loaded.values()) {
      const isStored = this.libraries.includes(library);
      for (const callable of library.functions) {
        if (isStored) this.functions.set(callable.name.toLowerCase(), callable);
        else callable.interpreter.release(callable.reference);
      }
      if (!isStored) this.loaded.delete(library.source);
    }
  }

  find(functionName: Bytes): Callable | undefined {
    return this.functions.get(functionName.toLowerCase());
  }

  /** Compiles and runs a library. Its functions can be called once it is stored. */
  load(source: Bytes, timeLimitMs: number = LOAD_TIME_LIMIT_MS): Library {
    const known = this.loaded.get(source);
    if (known !== undefined) return known;

    const { name, code } = parseLibrary(source);
    const interpreter = (this.interpreter ??= new Interpreter(this.options));
    const functions = interpreter.loadLibrary(code, timeLimitMs).map((registered) => ({ ...registered, interpreter }));
    if (functions.length === 0) throw scriptError('No functions registered');

    const library = { name, source, functions };
    this.loaded.set(source, library);
    return library;
  }

  dropIfSpent(): void {
    if (!this.interpreter?.isSpent) return;
    this.interpreter = undefined;
    this.version = undefined;
    this.libraries = [];
    this.loaded.clear();
    this.functions.clear();
  }
}
