import type { VeloCluster } from '../../src/kube/kinds.ts';
import type { MemberStatus } from '../../src/replication/status.ts';
import type { Condition, RecordedMember } from '../../src/spec/status.ts';
import { type ClusterState, type MemberState, ownReport } from '../cluster-state.ts';

/** What the operator last wrote in the resource, brought up to date by what the members say now. */
export function stateOf({ metadata, status }: VeloCluster, reports: ReadonlyMap<string, MemberStatus>): ClusterState {
  const conditions = status?.conditions ?? [];
  const shards = (status?.shards ?? []).map(({ shard, epoch, primary, slots, members }) => ({
    shard,
    slots,
    epoch,
    primary: primary ?? null,
    members: members.map((member) => memberState(member, reports.get(member.name))),
  }));

  const problems = [...new Set(conditions.filter(deservesMention).map(({ message }) => message))];
  if (status?.observedGeneration !== metadata.generation) {
    problems.push('The operator has not acted on the latest spec yet. If this lasts, check that it is running.');
  }
  const isReady = conditions.some(({ type, status: holds }) => type === 'Ready' && holds === 'True');
  const caughtUp = shards.every(({ members }) => members.every(({ voter, state }) => !voter || state === 'upToDate'));
  return { name: metadata.name, ready: isReady && caughtUp, problems, resharding: status?.resharding, shards };
}

function memberState(
  { name, role, voter, node, ...recorded }: RecordedMember,
  report: MemberStatus | undefined,
): MemberState {
  const own = ownReport(report);
  if (report !== undefined) {
    return { name, role: report.role, voter, node, lagEntries: report.lagEntries, lagMs: report.lagMs, ...own };
  }
  const { state, syncPercent, lagEntries = 0 } = recorded;
  return { name, role, voter, node, lagEntries, ...own, state, syncPercent };
}

function deservesMention({ type, status }: Condition): boolean {
  return type === 'Ready' || type === 'BackedUp' ? status !== 'True' : status === 'True';
}
