import { includesVoter, type Voter } from '../replication/assignment.ts';
import type { MemberStatus } from '../replication/status.ts';
import type { ShardRecord } from './record.ts';
import type { PlannedMember } from './view.ts';

/** A shard as one controller sees it at one moment. Every decision is a function of this. */
export interface Observation {
  readonly record: ShardRecord;
  readonly planned: readonly PlannedMember[];
  /** From the members in reach whose volumes are blank or of this lineage, in the order of the plan. */
  readonly statuses: readonly MemberStatus[];
  readonly wallMs: number;
}

export function asVoter(status: MemberStatus): Voter {
  return { id: status.id, name: status.name };
}

export function idsOf(members: readonly { readonly id: string }[]): string[] {
  return members.map((member) => member.id);
}

export function namesOf(members: readonly { readonly name: string }[]): string {
  return members.map((member) => member.name).join(', ');
}

/** The statuses that speak of the record's epoch and primary. Others are about a past that no longer matters. */
export function currentStatuses({ record, statuses }: Observation): MemberStatus[] {
  return statuses.filter(
    (status) => status.epoch === record.epoch && status.leadership?.primary?.id === record.primary?.id,
  );
}

export function primaryStatus(seen: Observation): MemberStatus | undefined {
  return currentStatuses(seen).find((status) => status.id === seen.record.primary?.id);
}

/** The serving primary and the replicas that are up to date with it. */
export function caughtUpMembers(seen: Observation): MemberStatus[] {
  if (!seen.record.primary) return [];
  return currentStatuses(seen).filter((status) => status.state === 'upToDate' && !status.primaryLost);
}

/** A primary that only the controller cannot reach still serves, as its replicas show. */
export function isServing(seen: Observation): boolean {
  const primary = primaryStatus(seen);
  if (primary) return primary.role === 'primary' && !primary.primaryLost;
  return caughtUpMembers(seen).some((status) => includesVoter(seen.record.voters, status.id));
}

/** Whether the member is about to go away, so that the role should not be with it. */
export function isDeparting({ planned }: Observation, status: MemberStatus): boolean {
  const plan = planned.find((member) => member.name === status.name);
  return status.stopping || !plan || plan.leaving === true || plan.avoid === true;
}
