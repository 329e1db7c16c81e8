import { z } from 'zod';
import { profileSchema } from '../../server/forwarding/frames.ts';
import { question, type Topic } from '../line.ts';

/* A leg is one client's session on another shard. Its id is chosen by the member that opens it, for that line. */

/** Their bodies are RESP, and their ids the leg's. Each request has exactly one reply. */
export const LEG_REQUEST = 'leg-request';
export const LEG_REPLY = 'leg-reply';

const leg = z.string();

const openingSchema = z.object({ leg, profile: profileSchema, waitedMs: z.number() });
/** Opens a leg, or brings one that is idle up to date. */
export const OPEN_LEG: Topic<z.infer<typeof openingSchema>> = { name: 'leg-open', request: openingSchema };
export const CLOSE_LEG: Topic<string> = { name: 'leg-close', request: leg };
/** Asks for a leg's release, so that a request that is blocked there comes back unanswered. */
export const RECALL_LEG: Topic<string> = { name: 'leg-recall', request: leg };
/** Whether none of the keys that a leg watches has changed. */
export const CHECK_WATCH = question('leg-watch', leg, z.boolean());

const endingSchema = z.object({
  leg,
  /**
   * - `released`: no unanswered request was run, or will be.
   * - `killed`: the client is to be disconnected.
   * - `broken`: the fate of the unanswered requests is unknown.
   */
  cause: z.enum(['released', 'killed', 'broken']),
  /** Stands for the first of them, which was blocked for `waitedMs`. */
  retryArgs: z.array(z.string()).min(1).optional(),
  waitedMs: z.number().optional(),
});
export type LegEnding = z.infer<typeof endingSchema>;
export const LEG_ENDED: Topic<LegEnding> = { name: 'leg-ended', request: endingSchema };
