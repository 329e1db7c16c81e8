import type { Bytes } from '../../io/bytes.ts';
import { formatId } from '../../keyspace/stream-id.ts';
import type { StreamEntry, StreamRange } from '../../keyspace/stream.ts';
import { Aggregate, type Reply, ReplyError } from '../../resp/reply.ts';

export function entryReply({ id, fields }: StreamEntry): Reply {
  return [formatId(id), fields];
}

export function rangeReply({ length, entries }: StreamRange): Reply {
  function* replies(): Generator<Reply> {
    for (const entry of entries) yield entryReply(entry);
  }
  return new Aggregate('array', length, replies());
}

export function noSuchKeyOrGroup(key: Bytes, group: Bytes, context: string = ''): ReplyError {
  return groupError(`No such key '${key}' or consumer group '${group}'${context}`);
}

export function noSuchGroup(key: Bytes, group: Bytes): ReplyError {
  return groupError(`No such consumer group '${group}' for key name '${key}'`);
}

function groupError(message: Bytes): ReplyError {
  return new ReplyError(`NOGROUP ${message.replace(/[\r\n]/g, ' ')}`);
}
