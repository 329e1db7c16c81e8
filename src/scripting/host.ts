import type { Bytes } from '../io/bytes.ts';
import type { Protocol, Reply } from '../resp/reply.ts';

/** The server, as one run of a script sees it. */
export interface ScriptHost {
  /** The protocol that `call` answers in. */
  protocol: Protocol;
  /** Once it has, the script can be neither paused nor killed: half of it must never be seen. */
  readonly hasWritten: boolean;
  /** Runs a command. An error is returned like any other reply. */
  call(args: readonly Bytes[]): Reply;
  /** Whether the user may run a command, or why the question makes no sense. */
  permits(args: readonly Bytes[]): boolean | 'unknown command' | 'wrong arity';
}

export const LOG_LEVELS = ['debug', 'verbose', 'notice', 'warning'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

export interface ScriptingOptions {
  /** Receives what scripts pass to `redis.log`. */
  log(level: LogLevel, message: Bytes): void;
  /** How large an interpreter may grow. */
  memoryLimitBytes(): number;
  /** How long a script may run before it is ended with an error. */
  timeLimitMs(): number;
}
