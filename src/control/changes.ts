import { compareLogPositions } from '../io/log-position.ts';
import { includesVoter, type Voter } from '../replication/assignment.ts';
import { completesFence, majority, meetsEveryMajority, sameVoters } from '../replication/quorum.ts';
import type { MemberStatus, RoleRequest } from '../replication/status.ts';
import {
  asVoter,
  caughtUpMembers,
  currentStatuses,
  idsOf,
  isDeparting,
  isServing,
  primaryStatus,
  type Observation,
} from './observation.ts';
import type { Change, ShardRecord } from './record.ts';

export const NO_PRIMARY_TO_HAND_OVER = 'no primary is serving and in reach, so there is none to hand over';

/** The first step of every change: the next epoch, with no primary. */
export function openEpoch(record: ShardRecord, change: Change): ShardRecord {
  return { ...record, epoch: record.epoch + 1, primary: undefined, change };
}

export function canFence(seen: Observation): boolean {
  return completesFence(seen.record, idsOf(seen.statuses));
}

/** The change that a lost primary calls for. That the controller cannot reach it is no reason: only members judge. */
export function unplannedChange(seen: Observation): Change | undefined {
  const { record } = seen;
  const primary = primaryStatus(seen);
  if (primary?.resigned === 'restarted') return describeChange(seen, 'restart', primary.name, record.voters);

  const complainers = currentStatuses(seen).filter((status) => status.primaryLost);
  const lost = primary?.primaryLost === true || meetsEveryMajority(record.voters, idsOf(complainers));
  return lost ? describeChange(seen, 'failover', undefined, record.voters) : undefined;
}

/** The change that the plan calls for while the primary serves, if it can be made now. */
export function plannedChange(seen: Observation): Change | undefined {
  const primary = primaryStatus(seen);
  if (primary?.role !== 'primary') return undefined;
  const voters = wantedVoters(seen);
  if (!canCommit(seen, voters)) return undefined;

  const successor = isDeparting(seen, primary) || !primary.promotable ? successors(seen, voters).at(0) : undefined;
  if (successor) return describeChange(seen, 'switchover', successor.name, voters);
  if (!primary.promotable || sameVoters(voters, seen.record.voters) || !includesVoter(voters, primary.id))
    return undefined;
  return describeChange(seen, 'membership', primary.name, voters);
}

/** The switchover that a person asked for, or the reason to decline it. */
export function requestedSwitchover(seen: Observation, { to }: RoleRequest): Change | string {
  const primary = primaryStatus(seen);
  if (primary?.role !== 'primary') return NO_PRIMARY_TO_HAND_OVER;
  if (to === primary.name) return `${to} is the primary already`;
  if (to !== undefined && !seen.planned.some(({ name }) => name === to)) return `the shard has no member named ${to}`;

  const voters = wantedVoters(seen);
  const successor = successors(seen, voters).find(({ name }) => to === undefined || name === to);
  if (!successor) return to === undefined ? 'no replica is caught up' : `${to} is not a healthy, caught-up replica`;
  if (!canFence(seen) || !canCommit(seen, voters)) return 'too few voters are in reach and caught up';
  return describeChange(seen, 'switchover', successor.name, voters);
}

/** The record that makes one member the only voter, whatever the others hold; or the reason to decline. */
export function forcedEpoch(seen: Observation, { to }: RoleRequest): ShardRecord | string {
  if (isServing(seen))
    return `${seen.record.primary?.name} is serving as primary; use a switchover, which loses nothing`;
  const chosen = mostCaughtUpFirst(seen.statuses).find(({ name, sync }) => !sync && (to ?? name) === name);
  if (!chosen) return `${to ?? 'every member'} is out of reach or half-synced`;

  const voters = [asVoter(chosen)];
  const opened = openEpoch(seen.record, describeChange(seen, 'force', chosen.name, voters));
  return { ...opened, voters, formerVoters: [], forcedEpoch: opened.epoch };
}

/** The voters that stay, and the learners that have caught up. A wiped voter keeps its place until its successor has. */
function wantedVoters(seen: Observation): Voter[] {
  const caughtUp = caughtUpMembers(seen).filter((status) => status.promotable && !status.stopping);
  const voters = seen.planned
    .filter((member) => !member.leaving)
    .flatMap(({ name }) => {
      const ready = caughtUp.find((status) => status.name === name);
      return ready ? [asVoter(ready)] : seen.record.voters.filter((voter) => voter.name === name);
    });
  if (voters.length !== 2) return voters;

  // A pair needs both for a quorum, so one that is about to stop, or is being repaired, gives up its vote.
  const staying = voters.filter(
    ({ id }) => !seen.statuses.some((status) => status.id === id && (status.stopping || status.sync)),
  );
  return staying.length > 0 ? staying : voters;
}

function canCommit(seen: Observation, voters: readonly Voter[]): boolean {
  return caughtUpMembers(seen).filter(({ id }) => includesVoter(voters, id)).length >= majority(voters.length);
}

function successors(seen: Observation, voters: readonly Voter[]): MemberStatus[] {
  return mostCaughtUpFirst(caughtUpMembers(seen)).filter(
    (status) =>
      status.role === 'replica' && status.promotable && includesVoter(voters, status.id) && !isDeparting(seen, status),
  );
}

function mostCaughtUpFirst(statuses: readonly MemberStatus[]): MemberStatus[] {
  return statuses.toSorted((a, b) => compareLogPositions(b.last, a.last));
}

function describeChange(
  { record, wallMs }: Observation,
  cause: Change['cause'],
  successor: string | undefined,
  voters: Voter[],
): Change {
  return { cause, startedAtMs: wallMs, predecessor: record.primary, successor, voters };
}
