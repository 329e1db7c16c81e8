import { randomRank } from '../../commands/random-picks.ts';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { encodeReply } from '../../resp/encoder.ts';
import { ReplyDecoder } from '../../resp/reply-decoder.ts';
import type { Reply } from '../../resp/reply.ts';
import { UNREACHABLE } from './errors.ts';
import type { Leg } from './legs.ts';
import { ask, isError, type Solo } from './solo.ts';

type Merge = (replies: readonly Reply[]) => Reply;

const union: Merge = (replies) => [...new Set(replies.flat())];

const sumByName: Merge = (replies) => {
  const lists = replies as readonly (readonly Reply[])[];
  return lists[0].map((item, index) =>
    index % 2 === 0 ? item : lists.reduce((sum, list) => sum + Number(list[index]), 0),
  );
};

const MERGES: Readonly<Record<string, Merge>> = {
  keys: (replies) => replies.flat(),
  randomkey(replies: readonly Reply[]): Reply {
    const keys = replies.filter((key) => key !== null);
    return keys[randomRank(keys.length)] ?? null;
  },
  wait: (replies) => Math.min(...replies.map(Number)),
  watch: ([first]) => first,
  'pubsub|channels': union,
  'pubsub|shardchannels': union,
  'pubsub|numsub': sumByName,
  'pubsub|shardnumsub': sumByName,
  'pubsub|numpat': (replies) => replies.reduce((sum: number, count) => sum + Number(count), 0),
};

/** Asks several shards something that may be asked again. Resolves to the merged reply, unless one did not answer. */
export async function survey(solo: Solo, requests: ReadonlyMap<Leg, readonly Bytes[]>): Promise<Bytes | undefined> {
  const answers = await Promise.all(Array.from(requests, ([leg, args]) => ask(leg, args)));
  if (!answers.every((answer) => typeof answer === 'string')) return undefined;
  return (
    answers.find(isError) ?? encodeReply(MERGES[solo.row.name](answers.map(decode)), solo.session.profile.protocol)
  );
}

export function concludeSurvey(solo: Solo, reply: Bytes | undefined): void {
  if (reply === undefined) solo.retry(UNREACHABLE);
  else solo.answer(reply);
}

function decode(text: Bytes): Reply {
  const decoder = new ReplyDecoder();
  decoder.push(toBuffer(text));
  return decoder.next() ?? null;
}
