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
  /** Loaded since the last `follow`, which keeps those that were then stored. */
  private candidates: Library[] = [];
  private functions: Map<Bytes, Callable> = new Map();

  constructor(private readonly options: ScriptingOptions) {}

  /** Loads the stored libraries, unless they are still at `version`. Unchanged ones keep their variables. */
  follow(version: Bytes | undefined, readSources: () => Iterable<Bytes>): void {
    this.dropIfSpent();
    if (version !== this.version) {
      const known = new Map([...this.libraries, ...this.candidates].map((library) => [library.source, library]));
      // These loaded in time once. On a busier machine they must not start to fail.
      const stored = Array.from(
        readSources(),
        (source) => known.get(source) ?? this.load(source, this.options.timeLimitMs()),
      );
      const callables = stored.flatMap((library) => library.functions);

      this.candidates = [...this.libraries, ...this.candidates].filter((library) => !stored.includes(library));
      this.libraries = stored;
      this.functions = new Map(callables.map((callable) => [callable.name.toLowerCase(), callable]));
      this.version = version;
    }
    if (this.candidates.length === 0) return;
    for (const { interpreter, reference } of this.candidates.splice(0).flatMap((library) => library.functions))
      interpreter.release(reference);
  }

  find(functionName: Bytes): Callable | undefined {
    return this.functions.get(functionName.toLowerCase());
  }

  /** Compiles and runs a library. Its functions can be called once it is stored. */
  load(source: Bytes, timeLimitMs: number = LOAD_TIME_LIMIT_MS): Library {
    const { name, code } = parseLibrary(source);
    const interpreter = (this.interpreter ??= new Interpreter(this.options));
    const functions = interpreter.loadLibrary(code, timeLimitMs).map((registered) => ({ ...registered, interpreter }));
    if (functions.length === 0) throw scriptError('No functions registered');

    const library = { name, source, functions };
    this.candidates.push(library);
    return library;
  }

  dropIfSpent(): void {
    if (!this.interpreter?.isSpent) return;
    this.interpreter = undefined;
    this.version = undefined;
    this.libraries = [];
    this.candidates = [];
    this.functions.clear();
  }
}
