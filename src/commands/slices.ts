import type { Span } from '../keyspace/section.ts';
import type { Reply } from '../resp/reply.ts';
import { Unfinished } from './command.ts';

/** How long a command may hold the event loop before the member gets to send its heartbeats. */
const SLICE_MS = 20;

/** How many keys or elements make one step of long work. */
export const STEP_SIZE = 512;

/** Work that yields between steps. What it read from the store is stale after a yield: it must open the key again. */
export type Work<Result> = Generator<void, Result, void>;

/** Runs work whose cost follows the size of the data, a slice at a time. Short work ends in its first slice. */
export function inSlices(work: Work<Reply>): Reply | Unfinished {
  const deadline = performance.now() + SLICE_MS;
  do {
    const step = work.next();
    if (step.done) return step.value;
  } while (performance.now() < deadline);

  return new Unfinished(
    () => inSlices(work),
    () => work.return(null),
  );
}

/** A stable sort: steps of STEP_SIZE items are sorted, then merged in pairs. */
export function* sortInSteps<Item>(items: readonly Item[], compare: (a: Item, b: Item) => number): Work<Item[]> {
  if (items.length <= STEP_SIZE) return items.toSorted(compare);
  const middle = Math.floor(items.length / 2);
  const left = yield* sortInSteps(items.slice(0, middle), compare);
  const right = yield* sortInSteps(items.slice(middle), compare);

  const merged: Item[] = [];
  for (let fromLeft = 0, fromRight = 0; merged.length < items.length;) {
    const takesLeft =
      fromRight === right.length || (fromLeft < left.length && compare(left[fromLeft], right[fromRight]) <= 0);
    if (merged.push(takesLeft ? left[fromLeft++] : right[fromRight++]) % STEP_SIZE === 0) yield;
  }
  return merged;
}

/** Cuts the ranks of a span into steps, and hands each to `visit` until that returns false. */
export function* inSteps({ start, end }: Span, visit: (step: Span) => boolean | void): Work<void> {
  for (let next = start; next < end; next += STEP_SIZE) {
    if (visit({ start: next, end: Math.min(next + STEP_SIZE, end) }) === false) return;
    yield;
  }
}
