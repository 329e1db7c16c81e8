import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, renameSync, statSync, appendFile } from 'node:fs';
import type { Socket } from 'node:net';

export const RESTART_DELAY_MS = 1000;
/** As a pod's grace period: after this, an agent that was asked to stop is killed. */
const GRACE_MS: Readonly<Record<StopSignal, number>> = { SIGTERM: 30_000, SIGINT: 5000 };
/** A larger log is moved aside when its agent starts. */
const MAX_LOG_BYTES = 16 * 1024 * 1024;
const MAX_LAST_WORDS = 2000;

/** After SIGTERM an agent first moves its role away; after SIGINT it only closes its files. */
export type StopSignal = 'SIGTERM' | 'SIGINT';

export interface AgentProcessOptions {
  readonly logFile: string;
  /** Node's arguments, asked for at each start. */
  args(): string[];
  /** It listens, or has taken a client. */
  onAvailable(): void;
  /** It ended without being asked to. `lastWords` is the end of its standard error. */
  onDeath(how: string, lastWords: string): void;
}

/** Keeps one agent running, as a kubelet would. */
export class AgentProcess {
  /** It has been started, and not asked to stop. */
  wanted: boolean = false;
  listening: boolean = false;
  private offer: { readonly socket: Socket; refused(): void } | undefined;
  private child: ChildProcess | undefined;
  private exited: Promise<void> = Promise.resolve();
  private restart: NodeJS.Timeout | undefined;

  constructor(private readonly options: AgentProcessOptions) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** Clients are passed one at a time, so that a frozen agent holds up no more than one. */
  get available(): boolean {
    return this.listening && this.offer === undefined;
  }

  start(): void {
    const { logFile, args } = this.options;
    if ((statSync(logFile, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES)
      renameSync(logFile, `${logFile}.old`);
    const log = openSync(logFile, 'a');
    // The agent exits when the IPC channel closes, so not even a killed runner leaves one behind.
    const child = spawn(process.execPath, args(), { stdio: ['ignore', log, 'pipe', 'ipc'] });
    closeSync(log);

    this.wanted = true;
    this.child = child;
    this.exited = this.supervise(child);
  }

  async stop(signal: StopSignal): Promise<void> {
    this.wanted = false;
    clearTimeout(this.restart);
    const { child } = this;
    child?.kill(signal);
    child?.kill('SIGCONT');
    const deadline = setTimeout(() => child?.kill('SIGKILL'), GRACE_MS[signal]);
    await this.exited;
    clearTimeout(deadline);
  }

  /**
   * Gives the agent a client's connection, as if it had accepted it itself. Only while `available`. An agent confirms
   * before it reads, so if it dies first, the connection is untouched, and `refused` can offer it to another.
   */
  handOver(socket: Socket, refused: () => void): void {
    this.offer = { socket, refused };
    // Sending fails only if the agent is dying, which `supervise` deals with.
    this.child?.send('client', socket, { keepOpen: true }, () => undefined);
  }

  private async supervise(child: ChildProcess): Promise<void> {
    let lastWords = '';
    child.stderr?.on('data', (data: Buffer) => {
      appendFile(this.options.logFile, data, () => undefined);
      lastWords = (lastWords + data.toString()).slice(-MAX_LAST_WORDS);
    });
    child.on('error', (error) => (lastWords += error.message));
    child.on('message', () => {
      this.listening = true;
      this.offer?.socket.destroy();
      this.offer = undefined;
      this.options.onAvailable();
    });

    const how = await new Promise<string>((resolve) => {
      child.once('close', (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with status ${code}`));
    });
    this.child = undefined;
    this.listening = false;
    this.offer?.refused();
    this.offer = undefined;
    if (!this.wanted) return;
    this.restart = setTimeout(() => this.start(), RESTART_DELAY_MS);
    this.options.onDeath(how, lastWords.trim().replace(/^error: /, ''));
  }
}
