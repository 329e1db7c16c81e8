import type { Reply } from '../resp/reply.ts';

/** The replies to each item in turn, made as an Aggregate is written out, so that they are never all in memory. */
export function* repliesFor<Item>(items: Iterable<Item>, reply: (item: Item) => readonly Reply[]): Iterable<Reply> {
  for (const item of items) yield* reply(item);
}
