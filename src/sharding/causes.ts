import { z } from 'zod';
import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import { decodeEffects } from '../keyspace/effect-codec.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';

/** The key of the system space that an entry sets to name its causes. */
const CAUSES_KEY: Bytes = 'causes';

/**
 * An entry of some shard's log that was committed before this one was made, and that this one makes no sense without.
 * Any set of log prefixes that holds the causes of all its entries is a state that the cluster could have crashed in,
 * so ordinary recovery finishes or undoes each transaction in it as a whole.
 */
const causeSchema = z.object({ shard: z.int(), seq: z.int() });
export type Cause = z.infer<typeof causeSchema>;

/** At most once in an entry. */
export function noteCauses(system: Database, causes: readonly Cause[]): void {
  if (causes.length > 0) system.setString(CAUSES_KEY, JSON.stringify(causes), 0);
}

/** The causes that the payload of an entry of effects names. Most name none. */
export function causesOf(payload: Buffer): Cause[] {
  if (!payload.includes(CAUSES_KEY)) return [];
  return decodeEffects(payload).flatMap((effect) =>
    effect.type === 'setString' && effect.space === SYSTEM_SPACE && effect.key === CAUSES_KEY
      ? z.array(causeSchema).parse(JSON.parse(effect.value))
      : [],
  );
}
