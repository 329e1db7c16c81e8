import { randomRank } from '../../commands/random-picks.ts';
import { parseScanOptions } from '../../commands/scan-options.ts';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { encodeReply } from '../../resp/encoder.ts';
import { ReplyDecoder } from '../../resp/reply-decoder.ts';
import type { Reply } from '../../resp/reply.ts';
import type { Directory } from '../directory.ts';
import { UNREACHABLE } from './errors.ts';
import type { Itinerary } from './itinerary.ts';
import type { Leg } from './legs.ts';
import { slotOfCursor } from './local-access.ts';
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
  'import|begin': ([first]) => first,
  'import|apply': ([first]) => first,
  'import|forget': ([first]) => first,
  'import|state'(replies: readonly Reply[]): Reply {
    const states = replies as readonly (readonly [bookmark: Bytes, clockMs: number, keyCount: number])[];
    const [[bookmark]] = states;
    // Shards that stand at different batches have no one place to resume from.
    return [
      states.every(([each]) => each === bookmark) ? bookmark : '',
      Math.min(...states.map(([, clockMs]) => clockMs)),
      states.reduce((sum, [, , keyCount]) => sum + keyCount, 0),
    ];
  },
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

/** A shard stops where its slots end. The next goes on from there while the page has room, so a small store is one page. */
export async function scanShards(solo: Solo, itinerary: Itinerary, directory: Directory): Promise<void> {
  const [name, start, ...options] = solo.args;
  let cursor = start;
  let keys: Bytes[] = [];
  for (;;) {
    const leg = itinerary.legTo(directory.ownerOf(slotOfCursor(cursor)));
    const answer = leg && (await ask(leg, [name, cursor, ...options]));
    if (typeof answer !== 'string') return solo.retry(UNREACHABLE);
    if (isError(answer)) return solo.answer(answer);

    const [next, page] = decode(answer) as [Bytes, Bytes[]];
    keys = keys.concat(page);
    const isAtBorder =
      next !== '0' && directory.ownerOf(slotOfCursor(next)) !== directory.ownerOf(slotOfCursor(cursor));
    if (!isAtBorder || keys.length >= parseScanOptions(solo.args, 2, 'type').count)
      return solo.answer(encodeReply([next, keys], 2));
    cursor = next;
  }
}

/** A shard that is out of reach must not keep a script running on another, so it is not waited for. */
export async function killScripts(solo: Solo, itinerary: Itinerary, directory: Directory): Promise<void> {
  const legs = directory.shards.flatMap((shard) => itinerary.legTo(shard) ?? []);
  const answers = await Promise.all(legs.map((leg) => ask(leg, solo.args)));
  const replies = answers.filter((answer) => typeof answer === 'string');
  const [telling] = replies.filter((reply) => !reply.startsWith('-NOTBUSY'));
  concludeSurvey(solo, replies.find((reply) => !isError(reply)) ?? telling ?? replies.at(0));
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
