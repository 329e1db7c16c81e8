import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Logger } from './log.ts';

/** Files are polled: the kubelet replaces them by swapping a link above them, which a watch can miss. */
export const POLL_INTERVAL_MS = 1000;
export const MAX_FILE_BYTES = 1024 * 1024;

/** A file named by a flag cannot be used. The message is complete: show it with no stack. */
export class BadFileError extends Error {}

/** A value that follows files on disk. It must be usable at the start; after that, a bad edit keeps the last good one. */
export class LiveFile<T> {
  current: T;
  private seen: string;
  private complaint: string | undefined;
  private readonly listeners: ((value: T) => void)[] = [];

  /** `read` is cheap and returns what is on disk, as JSON-like data; `parse` runs only when that has changed. */
  static of<Raw, T>(path: string, log: Logger, read: (path: string) => Raw, parse: (raw: Raw) => T): LiveFile<T> {
    return new LiveFile(path, log, () => {
      const raw = read(path);
      return { contents: JSON.stringify(raw), parse: () => parse(raw) };
    });
  }

  private constructor(
    private readonly path: string,
    private readonly log: Logger,
    private readonly load: () => { contents: string; parse(): T },
  ) {
    try {
      const { contents, parse } = load();
      this.current = parse();
      this.seen = contents;
    } catch (cause) {
      throw new BadFileError(`cannot use ${path}: ${(cause as Error).message}`, { cause });
    }
    setInterval(() => this.poll(), POLL_INTERVAL_MS).unref();
  }

  /** Calls `listener` now, and after each change. */
  follow(listener: (value: T) => void): void {
    this.listeners.push(listener);
    listener(this.current);
  }

  poll(): void {
    try {
      const { contents, parse } = this.load();
      if (contents === this.seen) return;
      this.seen = contents;
      this.current = parse();
      for (const listener of this.listeners) listener(this.current);
      this.complaint = undefined;
      this.log.info({ path: this.path }, 'applied a changed file');
    } catch (error) {
      const reason = (error as Error).message;
      if (reason !== this.complaint) this.log.warn({ path: this.path, reason }, 'ignored a change that cannot be used');
      this.complaint = reason;
    }
  }
}

export function readText(path: string): string {
  if (statSync(path).size > MAX_FILE_BYTES) throw new Error('it is over 1 MiB');
  const text = readFileSync(path, 'utf8');
  if (/[\0\uFFFD]/.test(text)) throw new Error(`${basename(path)} is not UTF-8 text`);
  return text.replace(/^\uFEFF/, '');
}

/** The files of a directory, by name. The kubelet's own entries, which start with a dot, are left out. */
export function readDirectory(path: string): Record<string, string> {
  const names = readdirSync(path).filter((name) => !name.startsWith('.'));
  return Object.fromEntries(names.toSorted().map((name) => [name, readText(join(path, name))]));
}
