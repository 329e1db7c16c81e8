/** The replies to each item in turn, made as an Aggregate is written out, so that they are never all in memory. */
export function* repliesFor<Item, Part>(items: Iterable<Item>, reply: (item: Item) => readonly Part[]): Iterable<Part> {
  for (const item of items) yield* reply(item);
}
