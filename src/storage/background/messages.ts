import { UnreadableFileError } from '../../io/disk.ts';
import type { LayoutSettings } from '../settings.ts';
import type { Background } from './background.ts';

export interface WorkerSetup {
  readonly directory: string;
  readonly layout: LayoutSettings;
  readonly keyPrefixes: readonly string[];
}

export interface Request {
  readonly id: number;
  readonly method: keyof Background;
  readonly parameters: unknown[];
}

export type Response =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly error: SentError };

/** An error loses its class and its own fields between threads, and callers tell a full disk and damage by those. */
export interface SentError {
  readonly error: Error;
  readonly code?: string;
  readonly file?: Pick<UnreadableFileError, 'path' | 'reason' | 'detail'>;
}

export function packError(error: Error): SentError {
  if (!(error instanceof UnreadableFileError)) return { error, code: (error as NodeJS.ErrnoException).code };
  return { error, file: { path: error.path, reason: error.reason, detail: error.detail } };
}

export function unpackError({ error, code, file }: SentError): Error {
  return file === undefined
    ? Object.assign(error, { code })
    : new UnreadableFileError(file.path, file.reason, file.detail);
}
