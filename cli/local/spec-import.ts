import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { importArguments, type ImportSpec } from '../../src/spec/import.ts';

const CLI_PROGRAM = fileURLToPath(new URL('main.js', import.meta.url));
const PROGRESS = /^(\w+): /;

/** Carries out a manifest's `import`, in a process of its own, as the operator does with a Job. */
export class SpecImport {
  /** What `velo status` should say about it. */
  note: string | undefined;
  private child: ChildProcess | undefined;
  private started: string | undefined;

  constructor(
    private readonly dataDirectory: string,
    private readonly say: (message: string) => void,
  ) {}

  reconcile(spec: ImportSpec | undefined, isClusterReady: boolean): void {
    if (JSON.stringify(spec) === this.started) return;
    this.stop();
    if (spec === undefined || !isClusterReady) return;

    this.started = JSON.stringify(spec);
    if ((spec.passwordSecret ?? spec.caSecretName ?? spec.claimName) !== undefined) {
      return this.report(
        'error: spec.import names a Secret or a claim, which only Kubernetes has. Use `velo import` here.',
      );
    }
    // The importer exits when the IPC channel closes, so not even a killed runner leaves it behind.
    const args = [CLI_PROGRAM, ...importArguments(spec, spec.source), '--data', this.dataDirectory];
    const child = (this.child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] }));
    for (const input of [child.stdout!, child.stderr!]) {
      createInterface({ input }).on('line', (line) => child === this.child && this.report(line));
    }
    child.on('error', (error) => this.report(`error: ${error.message}`));
    child.on('close', (code) => {
      if (child === this.child && code === 0) this.note = undefined;
    });
  }

  stop(): void {
    this.child?.kill('SIGTERM');
    this.child = this.started = this.note = undefined;
  }

  /** Progress is printed only when its phase changes. */
  private report(line: string): void {
    const phase = PROGRESS.exec(line)?.[1];
    const isNews = phase === undefined || !this.note?.startsWith(`Import: ${phase}: `);
    this.note = `Import: ${line}`;
    if (isNews) this.say(this.note);
  }
}
