import type { Command } from './command.ts';
import { stringValueCommands } from './strings/values.ts';
import { counterCommands } from './strings/counters.ts';
import { stringRangeCommands } from './strings/ranges.ts';
import { lcsCommands } from './strings/lcs.ts';
import { keyLifecycleCommands } from './keys/lifecycle.ts';
import { keyExpiryCommands } from './keys/expiry.ts';
import { keyInspectionCommands } from './keys/inspection.ts';
import { keyListingCommands } from './keys/listing.ts';
import { databaseCommands } from './keys/databases.ts';
import { hashWriteCommands } from './hashes/writing.ts';
import { hashReadCommands } from './hashes/reading.ts';
import { fieldExpiryCommands } from './hashes/expiry.ts';
import { listEndCommands } from './lists/ends.ts';
import { listQueueCommands } from './lists/queues.ts';
import { listRankCommands } from './lists/ranks.ts';
import { listSearchCommands } from './lists/search.ts';
import { setMemberCommands } from './sets/members.ts';
import { setAlgebraCommands } from './sets/algebra.ts';
import { streamEntryCommands } from './streams/entries.ts';
import { streamReadCommands } from './streams/reading.ts';
import { streamGroupCommands } from './streams/groups.ts';
import { streamPendingCommands } from './streams/pending.ts';
import { streamInfoCommands } from './streams/info.ts';
import { bitCommands } from './bitmaps/bits.ts';
import { bitFieldCommands } from './bitmaps/bitfield.ts';
import { hyperLogLogCommands } from './hyperloglog.ts';
import { sortedSetMemberCommands } from './sorted-sets/members.ts';
import { sortedSetRangeCommands } from './sorted-sets/ranges.ts';
import { sortedSetPopCommands } from './sorted-sets/popping.ts';
import { sortedSetAlgebraCommands } from './sorted-sets/algebra.ts';
import { functionCommands } from './functions.ts';
import { importCommands } from './import/batches.ts';
import { migrateCommands } from './migrate.ts';
import { scriptCommands } from './scripts.ts';
import { serializedValueCommands } from './serialized-values.ts';
import { geoPlaceCommands } from './geo/places.ts';
import { geoSearchCommands } from './geo/search.ts';
import { sortCommands } from './sort.ts';

/** Every command that works on data, a family to a line. The server adds those about connections and itself. */
export const dataCommands: readonly Command[] = [
  // Strings and keys
  stringValueCommands,
  counterCommands,
  stringRangeCommands,
  lcsCommands,
  keyLifecycleCommands,
  keyExpiryCommands,
  keyInspectionCommands,
  keyListingCommands,
  databaseCommands,

  // Hashes, lists and sets
  hashWriteCommands,
  hashReadCommands,
  fieldExpiryCommands,
  listEndCommands,
  listQueueCommands,
  listRankCommands,
  listSearchCommands,
  setMemberCommands,
  setAlgebraCommands,

  // Sorted sets, streams and the types built on others
  streamEntryCommands,
  streamReadCommands,
  streamGroupCommands,
  streamPendingCommands,
  streamInfoCommands,
  bitCommands,
  bitFieldCommands,
  hyperLogLogCommands,
  sortedSetMemberCommands,
  sortedSetRangeCommands,
  sortedSetPopCommands,
  sortedSetAlgebraCommands,
  geoPlaceCommands,
  geoSearchCommands,
  sortCommands,

  // Scripts and serialized values
  scriptCommands,
  functionCommands,
  serializedValueCommands,
  migrateCommands,
  importCommands,
].flat();
