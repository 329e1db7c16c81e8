import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import type { Span } from '../../keyspace/section.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import { Aggregate, Double, type Reply } from '../../resp/reply.ts';
import { repliesFor } from '../lazy-replies.ts';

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
export function storeMembers(db: Database, key: Bytes, members: readonly ScoredMember[], event: string): number {
  if (members.length === 0) {
    if (db.delete(key)) db.notify('g', 'del', key);
    return 0;
  }
  SortedSet.createFrom(db, key, members);
  db.notify('z', event, key);
  return members.length;
}

/** Removes some ranks, and the key with them if they are all that it has. Returns how many went. */
export function removeMembers(db: Database, key: Bytes, set: SortedSet, span: Span, event: string): number {
  const count = span.end - span.start;
  if (count === 0) return 0;
  const takesAll = count === set.size;
  if (takesAll) db.delete(key);
  else set.remove(span);

  db.notify('z', event, key);
  if (takesAll) db.notify('g', 'del', key);
  return count;
}
