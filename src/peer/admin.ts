/** The `admin` channel: one request and its answer to a connection, as JSON. */
import type { WebSocket } from 'ws';
import { z } from 'zod';
import { backupName } from '../spec/backup.ts';
import type { PeerIdentity } from './credentials.ts';
import { connectPeer, type Destination } from './dial.ts';

/** A primary's order to write a base backup that holds the entries up to `minSeq`. */
const baseOrderSchema = z.object({
  id: z.string(),
  name: z.string().regex(/^[a-z0-9][-a-z0-9.]*$/),
  timeline: z.string().regex(/^[-0-9a-f]+$/),
  shardCount: z.int().positive(),
  minSeq: z.int(),
});
export type BaseOrder = z.infer<typeof baseOrderSchema>;

/** What a member can be asked. */
export const memberRequestSchema = z.discriminatedUnion('ask', [
  z.object({ ask: z.literal('status') }),
  z.object({ ask: z.literal('verify') }),
  z.object({ ask: z.literal('promote') }),
  z.object({ ask: z.literal('backup'), name: backupName }),
  z.object({ ask: z.literal('base'), order: baseOrderSchema }),
  z.object({ ask: z.literal('switchover'), to: z.string().optional() }),
]);
export type MemberRequest = z.infer<typeof memberRequestSchema>;

/** The result of `verify`. */
export const verificationResultSchema = z.object({ mismatches: z.number() });

const answerSchema = z.object({ result: z.unknown().optional(), error: z.string().optional() });

/** Sends `request`, and resolves with the result or rejects with the other end's reason. */
export async function ask(
  self: PeerIdentity,
  destination: Destination,
  request: object,
  timeoutMs: number,
): Promise<unknown> {
  const socket = await connectPeer(self, destination, 'admin', (opened) => opened);
  let deadline: NodeJS.Timeout | undefined;
  try {
    const text = await new Promise<string>((resolve, reject) => {
      deadline = setTimeout(() => reject(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
      socket.on('message', (data) => resolve(data.toString())).on('error', reject);
      socket.on('close', () => reject(new Error('the connection closed before the answer came')));
      socket.send(JSON.stringify(request));
    });
    const { result, error } = answerSchema.parse(JSON.parse(text));
    if (error !== undefined) throw new Error(error);
    return result;
  } finally {
    clearTimeout(deadline);
    socket.terminate();
  }
}

/** Answers the request that arrives on `socket` with what `handle` returns or throws. */
export function answer<Request>(
  socket: WebSocket,
  schema: z.ZodType<Request>,
  handle: (request: Request) => unknown,
): void {
  socket.once('message', async (data) => {
    try {
      const request = schema.safeParse(JSON.parse(data.toString()));
      if (!request.success) throw new Error('this version of Velo does not know that request');
      socket.send(JSON.stringify({ result: await handle(request.data) }));
    } catch (error) {
      socket.send(JSON.stringify({ error: (error as Error).message }));
    }
    socket.close();
  });
}
