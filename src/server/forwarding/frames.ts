import { z } from 'zod';
import type { Bytes } from '../../io/bytes.ts';
import { encodeRequest } from '../../resp/encoder.ts';
import { ProtocolError } from '../../resp/input.ts';
import type { RequestLimits } from '../../resp/request-decoder.ts';
import type { Engagements } from '../clients.ts';
import { ENDPOINT_TYPES, type Profile } from '../session.ts';

/*
 * A link carries one client's session between two members, as RESP arrays in both directions. The forwarding member
 * sends a greeting and then the client's requests. The primary sends frames. A link whose first request is a recall
 * carries nothing more: it asks for the release of a session that, being blocked, is not reading its own link.
 */

const GREETING = 'velo-forward';
const RECALL = 'velo-recall';
const VERSION = '1';

export const FRAME_LIMITS: RequestLimits = {
  maxArguments: 3,
  maxArgumentBytes: 500 * 1024 * 1024,
  maxRequestBytes: 500 * 1024 * 1024,
};

/** A session's state, as one member tells it to another. */
export interface SessionState {
  readonly profile: Profile;
  /** Sent only when the session moves, since it can be large. */
  readonly engagements?: Engagements;
  /** It has engagements, so it cannot go on if the link breaks. */
  readonly isEngaged?: boolean;
  /** The sender is not the primary. No request after those that it has finished was run, or will be. */
  readonly isReleased?: boolean;
  /** Stands for the first unfinished request, which was blocked. */
  readonly retryArgs?: Bytes[];
  /** The client is to be disconnected. */
  readonly isClosed?: boolean;
}

export interface Frame {
  /** For the client, as they are. */
  readonly replies: Bytes;
  readonly finishedRequests: number;
  /** After those requests, if they changed it. */
  readonly state?: SessionState;
}

const strings = z.array(z.string());

export const profileSchema: z.ZodType<Profile> = z.object({
  id: z.int(),
  port: z.enum(['store', 'read', 'cluster']),
  address: z.string(),
  localAddress: z.string(),
  connectedAtMs: z.number(),
  userName: z.string().optional(),
  database: z.int().min(0).max(15),
  protocol: z.literal([2, 3]),
  name: z.string(),
  libraryName: z.string(),
  libraryVersion: z.string(),
  noEvict: z.boolean(),
  readsReplica: z.boolean().optional(),
  handoff: z.object({ endpointType: z.enum(ENDPOINT_TYPES), database: z.int() }).optional(),
  replyMode: z.enum(['on', 'off', 'skipNext', 'skip']),
});

const engagementsSchema: z.ZodType<Engagements> = z.object({
  transaction: z.object({ requests: z.array(strings.min(1)), failed: z.boolean() }).optional(),
  isWatching: z.boolean(),
  subscriptions: z.object({ channel: strings, pattern: strings, shard: strings }),
  tracking: z
    .object({
      redirect: z.number(),
      mode: z.enum(['default', 'optin', 'optout', 'bcast']),
      prefixes: strings,
      noLoop: z.boolean(),
    })
    .optional(),
  isMonitoring: z.boolean(),
  waitedMs: z.number(),
});

const stateSchema: z.ZodType<SessionState> = z.object({
  profile: profileSchema,
  engagements: engagementsSchema.optional(),
  isEngaged: z.boolean().optional(),
  isReleased: z.boolean().optional(),
  retryArgs: strings.min(1).optional(),
  isClosed: z.boolean().optional(),
});

export function encodeGreeting(state: SessionState): Bytes {
  return encodeWithState([GREETING, VERSION], state);
}

/** Throws ProtocolError. */
export function decodeGreeting([name, version, state]: readonly Bytes[]): SessionState {
  if (name !== GREETING || version !== VERSION) {
    throw new ProtocolError(`the peer does not speak version ${VERSION} of the forwarding protocol`);
  }
  return decodeState(state);
}

export function encodeRecall(id: number): Bytes {
  return encodeRequest([RECALL, VERSION, String(id)]);
}

/** The id of the session, if this is a recall. */
export function decodeRecall([name, version, id]: readonly Bytes[]): number | undefined {
  return name === RECALL && version === VERSION ? Number(id) : undefined;
}

export function encodeFrame({ replies, finishedRequests, state }: Frame): Bytes {
  const parts = [replies, String(finishedRequests)];
  return state ? encodeWithState(parts, state) : encodeRequest([...parts, '']);
}

/** Throws ProtocolError. */
export function decodeFrame(parts: readonly Bytes[]): Frame {
  const [replies, count, state] = parts;
  const finishedRequests = Number(count);
  if (parts.length !== 3 || !Number.isInteger(finishedRequests) || finishedRequests < 0) {
    throw new ProtocolError('a forwarding frame is malformed');
  }
  return { replies, finishedRequests, state: state === '' ? undefined : decodeState(state) };
}

/** State that is too long for a string goes as `null`. The peer refuses that, as if the link had broken. */
function encodeWithState(parts: readonly Bytes[], state: SessionState): Bytes {
  try {
    return encodeRequest([...parts, JSON.stringify(state)]);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return encodeRequest([...parts, 'null']);
  }
}

function decodeState(json: Bytes): SessionState {
  try {
    return stateSchema.parse(JSON.parse(json));
  } catch (error) {
    throw new ProtocolError('a forwarded session has malformed state', { cause: error });
  }
}
