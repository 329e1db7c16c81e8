import { POSITION_COUNT } from '../storage/position.ts';
import { includesVoter, leadershipOf } from './assignment.ts';
import type { Surroundings } from './duty.ts';
import type { LocalCopy } from './local-copy.ts';
import type { MemberStatus } from './status.ts';
import type { Tenure } from './tenure.ts';

type Described = Omit<MemberStatus, 'stopping' | 'request' | 'diskFull' | 'fullSyncs' | 'verification'>;

/** The part of a member's status that follows from its copy and its duty. */
export function describeMember({ self, copy, hooks }: Surroundings, tenure: Tenure): Described {
  const { assignment, duty, primary, replica, resigned } = tenure;
  return {
    cluster: self.cluster,
    shard: self.shard,
    name: self.name,
    id: self.id,
    leadership: assignment && leadershipOf(assignment),
    epoch: assignment?.epoch ?? 0,
    role: primary?.established ? 'primary' : 'replica',
    state: primary?.established ? 'upToDate' : (replica?.state ?? 'init'),
    voter: includesVoter(assignment?.voters ?? [], self.id),
    last: copy.log.last,
    committedSeq: copy.committedSeq,
    checkpointSeq: copy.store.checkpoint.seq,
    firstSeq: copy.log.base.seq + 1,
    lagEntries: replica?.lagEntries ?? 0,
    lagMs: replica?.lagMs ?? 0,
    source: replica?.source,
    fence: tenure.fence,
    promotable: tenure.promotable,
    primaryLost: resigned !== undefined || (duty?.primaryLost ?? false),
    resigned,
    readyToLead: primary?.readyToLead(),
    replicas: primary?.replicas() ?? [],
    sync: describeSync(copy),
    problem: copy.damage?.message ?? tenure.problem ?? replica?.problem,
    details: hooks.details?.() ?? {},
  };
}

function describeSync({ halfSynced, store: { transfer } }: LocalCopy): MemberStatus['sync'] {
  if (!halfSynced) return undefined;
  return { bytes: transfer?.receivedBytes ?? 0, fraction: (transfer?.next.position ?? 0) / POSITION_COUNT };
}
