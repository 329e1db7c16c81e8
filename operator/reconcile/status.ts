import { isDeepStrictEqual } from 'node:util';
import { backupTrouble, primaryReports, restoreFinding } from '../../src/backup/reports.ts';
import type { Finding, MemberView, ReshardingView, ShardView } from '../../src/control/view.ts';
import { kinds, type Pod } from '../../src/kube/kinds.ts';
import { formatSlots } from '../../src/replication/slots.ts';
import { shardName } from '../../src/spec/names.ts';
import type { ClusterStatus, Condition, RecordedMember } from '../../src/spec/status.ts';
import { isRouted } from '../failover/routing.ts';
import { isReady } from '../resources/pod.ts';
import { clusterSelector, selectorText } from '../resources/selectors.ts';
import type { Pass } from './pass.ts';

/** Any replica under load is a little behind. Reporting that would mean writing the status for ever. */
const NOTABLE_LAG_ENTRIES = 1000;
const MAX_MESSAGE_LENGTH = 1000;

export interface Outcome {
  readonly waitingFor?: Finding;
  readonly blocked?: Finding;
}

type Observed = Pick<Pass, 'cluster' | 'objects' | 'view' | 'nowMs'>;
type Verdict = Finding & { readonly holds: boolean };

/** The only writer of a VeloCluster's status. */
export async function writeStatus(pass: Pass, outcome: Outcome): Promise<void> {
  const { resource } = pass.cluster;
  // As the API server would return it, with no undefined fields.
  const status = JSON.parse(JSON.stringify(clusterStatus(pass, outcome))) as ClusterStatus;
  if (isDeepStrictEqual(status, resource.status)) return;

  await pass.client.replace(kinds.veloCluster, { ...resource, status }, 'status');
  const { blocked } = outcome;
  const isNews = blocked && !resource.status?.conditions?.some(({ message }) => message === shorten(blocked.message));
  if (isNews) pass.announce({ ...blocked, type: 'Warning' });
}

export function clusterStatus(observed: Observed, outcome: Outcome): ClusterStatus {
  const { cluster, objects, view } = observed;
  const shards = view.shards.map((shard) => ({
    shard: shard.shard,
    epoch: shard.epoch,
    primary: shard.primary,
    slots: formatSlots(shard.slots),
    members: shard.members.map((member) => memberStatus(member, objects.get(kinds.pod, member.name))),
  }));
  const caughtUp = view.shards.flatMap(({ members }) => members).filter((member) => member.caughtUp);
  const firstShard = objects.get(kinds.statefulSet, shardName(cluster.name, 0));

  return {
    observedGeneration: cluster.resource.metadata.generation,
    conditions: [
      condition(observed, 'Ready', readiness(observed, outcome)),
      condition(observed, 'Degraded', degradation(observed, outcome)),
      condition(observed, 'Progressing', progress(observed, outcome)),
      ...(cluster.spec.backup ? [condition(observed, 'BackedUp', protection(observed))] : []),
    ],
    shards,
    shardCount: shards.length,
    resharding: view.resharding && reshardingStatus(view.resharding),
    replicas: firstShard?.status?.replicas ?? 0,
    selector: selectorText(clusterSelector(cluster.name)),
    members: `${caughtUp.length}/${cluster.spec.replicas * shards.length}`,
    lagEntries: Math.max(0, ...shards.flatMap(({ members }) => members.map(({ lagEntries }) => lagEntries ?? 0))),
    image: firstShard?.spec?.template.spec?.containers.find(({ name }) => name === 'velo')?.image,
  };
}

function reshardingStatus({ shards, movedSlots, plannedSlots }: ReshardingView): ClusterStatus['resharding'] {
  return { shards, movedSlots, plannedSlots };
}

function memberStatus(
  { name, role, voter, status, lagEntries, caughtUp }: MemberView,
  pod: Pod | undefined,
): RecordedMember {
  const lag = caughtUp && lagEntries < NOTABLE_LAG_ENTRIES ? 0 : Number(lagEntries.toPrecision(1));
  return {
    name,
    role,
    voter,
    state: status?.state ?? 'unreachable',
    lagEntries: status && lag,
    syncPercent: status?.sync && Math.floor(status.sync.fraction * 100),
    node: pod?.spec?.nodeName,
  };
}

/** A shard that is being added or removed, and holds no keys. */
function isSpare({ shard, slots }: ShardView): boolean {
  return shard > 0 && slots.length === 0;
}

/** Whether an application can use the cluster. */
function readiness(observed: Observed, { blocked }: Outcome): Verdict {
  const { cluster, objects, view } = observed;
  if (view.shards.length === 0) return { holds: false, reason: 'Hibernated', message: 'spec.hibernated is set.' };

  const down = view.shards.find((shard) => !shard.serving && !isSpare(shard));
  if (down) return { holds: false, ...(blocked ?? problemOf(observed, down)) };
  const restoring = restoreFinding(primaryReports(view.shards));
  if (restoring) return { holds: false, ...restoring };

  const primaries = view.shards.filter((shard) => !isSpare(shard)).map(({ primary }) => primary);
  const hasEndpoints = primaries.every((name) => isReady(objects.get(kinds.pod, name ?? '')));
  const service = objects.get(kinds.service, cluster.name);
  // While a second shard comes or goes, the selector for one shard and that for several both lead to a primary.
  const isLedTo = [primaries, [...primaries, undefined]].some((each) => isRouted(cluster.name, service, each));
  if (!hasEndpoints || !isLedTo) {
    return {
      holds: false,
      reason: 'Routing',
      message: `Service ${cluster.name} does not lead to a ready primary yet.`,
    };
  }
  return { holds: true, reason: 'Serving', message: `Service ${cluster.name} leads to ${primaries.join(', ')}.` };
}

/** Whether it has less redundancy than the spec asks for, or needs a person. */
function degradation(observed: Observed, { blocked }: Outcome): Verdict {
  if (blocked) return { holds: true, ...blocked };
  const { shards } = observed.view;
  if (shards.length === 0) return { holds: false, reason: 'Hibernated', message: 'spec.hibernated is set.' };

  const unwell = shards.find((shard) => !shard.ready && !shard.removable);
  if (unwell) return { holds: true, ...problemOf(observed, unwell) };
  const restoring = restoreFinding(primaryReports(shards));
  if (restoring?.reason === 'RestoreFailing') return { holds: true, ...restoring };
  const [overload] = observed.view.overloads ?? [];
  if (overload) return { holds: true, ...overload };
  return { holds: false, reason: 'Healthy', message: 'Every member votes and is caught up.' };
}

/** Whether the operator is still working towards the spec. */
function progress({ cluster, objects, view }: Observed, { blocked, waitingFor }: Outcome): Verdict {
  if (blocked) return { holds: false, ...blocked };
  if (cluster.spec.paused) return { holds: false, reason: 'Paused', message: 'spec.paused is set.' };
  const work = waitingFor ?? restoreFinding(primaryReports(view.shards));
  if (work) return { holds: true, ...work };

  const starting = view.shards
    .flatMap(({ members }) => members)
    .filter(({ name }) => !isReady(objects.get(kinds.pod, name)));
  if (starting.length > 0) {
    return {
      holds: true,
      reason: 'StartingPods',
      message: `Waiting for ${starting.map(({ name }) => name).join(', ')}.`,
    };
  }
  return { holds: false, reason: 'Reconciled', message: 'Everything matches the spec.' };
}

/** Whether the repository holds what the spec asks for. */
function protection({ view }: Observed): Verdict {
  if (view.shards.length === 0) return { holds: false, reason: 'Hibernated', message: 'spec.hibernated is set.' };
  const reports = primaryReports(view.shards);
  const trouble = backupTrouble(reports);
  if (trouble) return { holds: false, ...trouble };
  const waiting = view.shards.find((shard) => !isSpare(shard) && !reports[shard.shard]?.backup?.hasBase);
  if (waiting)
    return {
      holds: false,
      reason: 'WaitingForBackup',
      message: `Shard ${waiting.shard} has not reported a backup yet.`,
    };
  return { holds: true, reason: 'Archiving', message: 'Every shard has a backup, and is archiving its log.' };
}

/** The controller knows only that a member does not answer. Kubernetes often knows why. */
function problemOf({ objects }: Observed, { shard, problem, members }: ShardView): Finding {
  const finding = problem ?? { reason: 'PrimaryNotServing', message: `Shard ${shard} has no primary.` };
  const [cause] = members.flatMap(({ name, reachable }) =>
    reachable ? [] : (podProblem(objects.get(kinds.pod, name)) ?? []),
  );
  return cause ? { reason: cause.reason, message: `${cause.message} ${finding.message}` } : finding;
}

function podProblem(pod: Pod | undefined): Finding | undefined {
  const unscheduled = pod?.status?.conditions?.find(
    ({ type, status }) => type === 'PodScheduled' && status === 'False',
  );
  const waiting = pod?.status?.containerStatuses?.find(({ name }) => name === 'velo')?.state?.waiting;
  const { reason, message } = unscheduled ?? waiting ?? {};
  if (!reason || !message) return undefined;
  return { reason, message: `Pod ${pod?.metadata.name}: ${message.replace(/\.*\s*$/, '.')}` };
}

function condition({ cluster, nowMs }: Observed, type: string, { holds, reason, message }: Verdict): Condition {
  const status = holds ? 'True' : 'False';
  const unchanged = cluster.resource.status?.conditions?.find((old) => old.type === type && old.status === status);
  return {
    type,
    status,
    reason,
    message: shorten(message),
    observedGeneration: cluster.resource.metadata.generation,
    lastTransitionTime: unchanged?.lastTransitionTime ?? new Date(nowMs).toISOString().replace(/\.\d+/, ''),
  };
}

function shorten(message: string): string {
  return message.slice(0, MAX_MESSAGE_LENGTH);
}
