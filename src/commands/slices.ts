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
