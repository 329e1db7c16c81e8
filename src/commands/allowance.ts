import type { Bytes } from '../io/bytes.ts';
import { commandError } from './errors.ts';

/** Half of what a log entry can hold, so that any result can also be stored. */
const MAX_GATHERED_BYTES: number = 512 * 1024 * 1024;
/** What an element costs in memory beyond its bytes. */
const ELEMENT_BYTES = 64;

/** Bounds what one command gathers in memory. It refuses before the command has changed anything. */
export class Allowance {
  private leftBytes: number = MAX_GATHERED_BYTES;

  /** Returns the element. */
  spend<Element extends Bytes | null>(element: Element): Element {
    this.leftBytes -= (element?.length ?? 0) + ELEMENT_BYTES;
    if (this.leftBytes >= 0) return element;
    throw commandError(`the result would take over ${MAX_GATHERED_BYTES} bytes of memory: work on less at a time`);
  }
}
