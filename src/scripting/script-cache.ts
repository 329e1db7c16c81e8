import type { Bytes } from '../io/bytes.ts';
import type { ScriptingOptions } from './host.ts';
import { Interpreter } from './interpreter.ts';
import { parseScript, type ScriptFlag } from './shebang.ts';

/** Past either bound, the cache starts again with a new interpreter. */
const MAX_COMPILED_SCRIPTS = 10_000;
const MAX_COMPILED_SOURCE_BYTES = 8 * 1024 * 1024;

/** A script or a function, ready to run. */
export interface Callable {
  readonly name: Bytes;
  readonly flags: readonly ScriptFlag[] | undefined;
  readonly interpreter: Interpreter;
  readonly reference: number;
}

/** The scripts that this member has compiled. There is no interpreter until the first one. */
export class ScriptCache {
  private interpreter: Interpreter | undefined;
  private readonly scripts: Map<Bytes, Callable> = new Map();
  private sourceBytes: number = 0;
  private generation: Bytes | undefined;

  constructor(private readonly options: ScriptingOptions) {}

  /** Forgets everything if the stored scripts have been flushed since the last call. */
  follow(generation: Bytes | undefined): void {
    if (this.generation !== undefined && generation !== this.generation) this.clear();
    this.generation = generation;
  }

  get(sha: Bytes): Callable | undefined {
    this.dropIfSpent();
    return this.scripts.get(sha);
  }

  compile(sha: Bytes, source: Bytes): Callable {
    const { code, flags } = parseScript(source);
    this.dropIfSpent();
    if (this.scripts.size >= MAX_COMPILED_SCRIPTS || this.sourceBytes > MAX_COMPILED_SOURCE_BYTES) this.clear();

    const interpreter = (this.interpreter ??= new Interpreter(this.options));
    const script = { name: sha, flags, interpreter, reference: interpreter.compileScript(code) };
    this.scripts.set(sha, script);
    this.sourceBytes += source.length;
    return script;
  }

  dropIfSpent(): void {
    if (this.interpreter?.isSpent) this.clear();
  }

  clear(): void {
    this.interpreter = undefined;
    this.scripts.clear();
    this.sourceBytes = 0;
  }
}
