import type { Command } from './command.ts';

/** Every command that works on data, a family to a line. The server adds those about connections and itself. */
export const dataCommands: readonly Command[] = [
  // Strings and keys

  // Hashes, lists and sets

  // Sorted sets, streams and the types built on others

  // Scripts and serialized values
].flat();
