import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import { Aggregate, Double, type Reply } from '../../resp/reply.ts';
import { deleteKey } from '../deletion.ts';
import { repliesFor } from '../lazy-replies.ts';
import { inSteps, type Work } from '../slices.ts';

export function scoreReply(score: number | undefined): Reply {
  return score === undefined ? null : new Double(score);
}

export function memberAndScore({ member, score }: ScoredMember): Reply[] {
  return [member, new Double(score)];
}

export function membersReply(count: number, members: Iterable<ScoredMember>, withScores: boolean): Reply {
  if (withScores) return new Aggregate('pairs', 2 * count, repliesFor(members, memberAndScore));
  const names = repliesFor(members, ({ member }) => [member]);
  return new Aggregate('array', count, names);
}

/** Replaces whatever the key held with these members, which are distinct, and returns how many there are. */
export function* storeMembers(db: Database, key: Bytes, members: readonly ScoredMember[], event: string): Work<number> {
  if (members.length === 0) {
    deleteKey(db, key);
    return 0;
  }

  SortedSet.create(db, key, members);
  yield* inSteps({ start: 0, end: members.length }, ({ start, end }) => {
    const set = SortedSet.open(db, key)!;
    for (const { member, score } of members.slice(start, end)) set.set(member, score);
  });
  db.notify('z', event, key);
  return members.length;
}
