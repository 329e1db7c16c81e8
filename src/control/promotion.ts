import { compareLogPositions, type LogPosition } from '../io/log-position.ts';
import { includesVoter, type Voter } from '../replication/assignment.ts';
import { completesFence, majority, sameVoters } from '../replication/quorum.ts';
import type { MemberStatus } from '../replication/status.ts';
import { asVoter, idsOf, isDeparting, type Observation } from './observation.ts';
import type { ShardRecord } from './record.ts';

export interface FenceAnswer {
  readonly id: string;
  readonly last: LogPosition;
  readonly status: MemberStatus;
}

/** Everyone whose answer matters: a blank volume under a voter's name is not among them. */
export function fencedVoters(record: ShardRecord): Voter[] {
  const all = [record.voters, ...record.formerVoters, record.change?.voters ?? []].flat();
  return all.filter((voter, index) => all.findIndex(({ id }) => id === voter.id) === index);
}

/** The answers to the record's fence from members that the old primary's lease no longer rests on. */
export function fenceAnswers({ record, statuses }: Observation): FenceAnswer[] {
  const fenced = statuses.filter((status) => status.epoch === record.epoch);
  // A primary that knows of the new epoch serves no more reads, whatever it was promised.
  const leaseGivenUp = fenced.some((status) => status.id === record.change?.predecessor?.id);
  const voters = fencedVoters(record);

  return fenced.flatMap((status) =>
    status.fence && (status.fence.leaseExpired || leaseGivenUp) && includesVoter(voters, status.id)
      ? [{ id: status.id, last: status.fence.last, status }]
      : [],
  );
}

/** Whether a member in reach has yet to answer. It may be the most caught up, so it is worth a short wait. */
export function awaitsAnswers(seen: Observation, answers: readonly FenceAnswer[]): boolean {
  const voters = fencedVoters(seen.record);
  return seen.statuses.some(
    ({ id }) => includesVoter(voters, id) && !isDeposed(seen.record, id) && !idsOf(answers).includes(id),
  );
}

/** The member to promote, or undefined while none is sure to hold every committed entry. */
export function choosePrimary(seen: Observation, answers: readonly FenceAnswer[]): FenceAnswer | undefined {
  const { record } = seen;
  const preference = ({ status }: FenceAnswer): number =>
    (status.name === record.change?.successor ? 2 : 0) + (isDeparting(seen, status) ? 0 : 1);
  // A primary that its voters cannot reach has the longest log, and would be chosen again for ever. In a pair it
  // may be, since it then goes on alone.
  const shunned = ({ id }: FenceAnswer): number => Number(record.voters.length > 2 && isDeposed(record, id));

  return answers
    .filter((answer) => answer.status.promotable || record.change?.cause === 'force')
    .toSorted((a, b) => shunned(a) - shunned(b) || compareLogPositions(b.last, a.last) || preference(b) - preference(a))
    .find((candidate) => {
      // With fewer, a write quorum could consist of members that are silent or ahead of it, and its writes would be lost.
      const notAhead = answers.filter((answer) => compareLogPositions(answer.last, candidate.last) <= 0);
      return completesFence(record, idsOf(notAhead));
    });
}

/** The record with `chosen` as the primary of its epoch. */
export function promote(record: ShardRecord, chosen: FenceAnswer, answers: readonly FenceAnswer[]): ShardRecord {
  const primary = asVoter(chosen.status);
  const voters = nextVoters(record, primary, answers);
  const formerVoters = [...record.formerVoters, record.voters].filter(
    (set, index, sets) => !sameVoters(set, voters) && sets.findIndex((other) => sameVoters(other, set)) === index,
  );
  return { ...record, primary, voters, formerVoters };
}

function nextVoters(record: ShardRecord, primary: Voter, answers: readonly FenceAnswer[]): Voter[] {
  const intended = record.change?.voters ?? record.voters;
  const voters = includesVoter(intended, primary.id) ? intended : [...intended, primary];
  // A pair that failed may both be in the controller's reach and not in each other's. The other rejoins as a learner.
  if (voters.length === 2 && record.change?.cause === 'failover') return [primary];

  // Half of an even set completes a fence, but could never commit.
  const present = voters.filter((voter) => idsOf(answers).includes(voter.id));
  return present.length >= majority(voters.length) ? voters : present;
}

function isDeposed(record: ShardRecord, id: string): boolean {
  return record.change?.cause === 'failover' && record.change.predecessor?.id === id;
}
