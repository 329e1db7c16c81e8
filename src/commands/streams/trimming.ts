import type { StreamId } from '../../keyspace/stream-id.ts';
import { BLOCK_ENTRIES, type Stream } from '../../keyspace/stream.ts';
import { type OptionReader, parseInteger } from '../arguments.ts';
import { commandError } from '../errors.ts';
import { parseId } from './ids.ts';

/** The most entries that `~` removes at once, unless LIMIT says otherwise. */
const DEFAULT_LIMIT = 100 * BLOCK_ENTRIES;

export const TRIM_SYNTAX: string = '<MAXLEN | MINID> [= | ~] threshold [LIMIT count]';
export const TRIM_DIFFERENCE: string =
  '`~` trims by blocks of 100 entries or about 4 KB, whatever `stream-node-max-entries` and `stream-node-max-bytes` ' +
  'say. With long entries it may keep a few more or fewer than Redis.';

/** The trimming options of XADD and XTRIM. */
export class Trimming {
  private maxLength: number | undefined;
  private minId: StreamId | undefined;
  private approximate: boolean = false;
  private limit: number | undefined;

  get hasThreshold(): boolean {
    return this.maxLength !== undefined || this.minId !== undefined;
  }

  /** Reads the next option if it is about trimming. */
  accept(options: OptionReader): boolean {
    if (options.remaining < 2) return false;
    if (options.accept('maxlen')) {
      this.readExactness(options);
      this.maxLength = parseInteger(options.value());
      if (this.maxLength < 0) throw commandError('The MAXLEN argument must be >= 0.');
    } else if (options.accept('minid')) {
      this.readExactness(options);
      this.minId = parseId(options.value());
    } else if (options.accept('limit')) {
      this.limit = parseInteger(options.value());
      if (this.limit < 0) throw commandError('The LIMIT argument must be >= 0.');
    } else {
      return false;
    }
    return true;
  }

  /** Refuses options that do not go together, once all are read. */
  check(needsThreshold: boolean): void {
    if (this.limit && !this.hasThreshold) {
      throw commandError('syntax error, LIMIT cannot be used without specifying a trimming strategy');
    }
    if (needsThreshold && !this.hasThreshold) {
      throw commandError('syntax error, XTRIM must be called with a trimming strategy');
    }
    if (this.limit !== undefined && !this.approximate) {
      throw commandError('syntax error, LIMIT cannot be used without the special ~ option');
    }
  }

  /** Returns how many entries it removed. */
  apply(stream: Stream): number {
    let count = 0;
    if (this.maxLength !== undefined) count = Math.max(stream.length - this.maxLength, 0);
    else if (this.minId !== undefined) {
      count = this.approximate ? stream.countBeforeBlocksReaching(this.minId) : stream.countBefore(this.minId);
    }

    if (this.approximate && count > 0) {
      const limit = this.limit ?? DEFAULT_LIMIT;
      count = stream.countInWholeBlocks(limit === 0 ? count : Math.min(count, limit));
    }
    stream.trim(count);
    return count;
  }

  private readExactness(options: OptionReader): void {
    if (this.hasThreshold) {
      throw commandError('syntax error, MAXLEN and MINID options at the same time are not compatible');
    }
    if (options.remaining < 2) return;
    this.approximate = options.accept('~');
    if (!this.approximate) options.accept('=');
  }
}
