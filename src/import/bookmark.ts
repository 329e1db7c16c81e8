import { z } from 'zod';
import { type Bytes, fromText, toText } from '../io/bytes.ts';
import { ImportError } from './address.ts';

const schema = z.object({
  version: z.literal(1),
  /** A file's path, or a server's host and port. */
  source: z.string(),
  phase: z.enum(['copying', 'following', 'finished']),
  /** While following: where in the source's replication stream the next command is, and its database. */
  stream: z.object({ id: z.string(), offset: z.number(), database: z.number() }).optional(),
});

/** How far an import has come. The cluster stores it in the same log entry as the writes that it stands for. */
export type Bookmark = Omit<z.infer<typeof schema>, 'version'>;
export type StreamPosition = NonNullable<Bookmark['stream']>;

export function encodeBookmark(bookmark: Bookmark): Bytes {
  return fromText(JSON.stringify({ version: 1, ...bookmark }));
}

export function decodeBookmark(bytes: Bytes): Bookmark {
  try {
    return schema.parse(JSON.parse(toText(bytes)));
  } catch (cause) {
    throw new ImportError("the cluster's last import was made by another version of Velo; run IMPORT FORGET on it", {
      cause,
    });
  }
}
