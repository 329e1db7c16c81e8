import { compareLeaderships } from '../replication/assignment.ts';
import { SLOT_COUNT, type SlotRange } from '../replication/shard-map.ts';
import type { MemberStatus } from '../replication/status.ts';
import { asVoter } from './observation.ts';
import type { ShardRecord } from './record.ts';
import type { Finding, PlannedMember } from './view.ts';

export type Founding = Omit<ShardRecord, 'shard' | 'slots'>;

/**
 * The record for a shard that has none, or why there cannot be one yet. `statuses` must have been made after the
 * record was found missing: an older one could hide an epoch that already has a primary.
 */
export function foundShard(
  planned: readonly PlannedMember[],
  statuses: readonly MemberStatus[],
  wallMs: number,
): Founding | Finding {
  const known = statuses.flatMap((status) => status.leadership ?? []);
  const latest = known.toSorted(compareLeaderships).at(-1);

  // Any silent volume may be the one that holds the data, or that knows of a later epoch.
  const expected = new Set([...planned, ...(latest?.voters ?? [])].map(({ name }) => name));
  const silent = [...expected].filter((name) => !statuses.some((status) => status.name === name));
  if (silent.length > 0 || statuses.length === 0) {
    const message = `The shard has no record yet, and gets one once every volume has answered. Waiting for ${silent.join(', ')}.`;
    return { reason: 'WaitingForMembers', message };
  }
  if (known.some(({ lineage }) => lineage !== latest?.lineage)) {
    const message = 'The volumes hold the data of different clusters. Remove the volumes that do not belong here.';
    return { reason: 'MixedVolumes', message };
  }

  if (latest) {
    const { lineage, epoch, voters, formerVoters, forcedEpoch } = latest;
    const change = { cause: 'rebuild', startedAtMs: wallMs, successor: latest.primary?.name, voters } as const;
    // The lost record may have named voters that no member has heard of yet, and a slow controller may still tell them.
    // They could be any of the members, so this fence must reach each one.
    const everyone = statuses.map((status) => [asVoter(status)]);
    return { lineage, epoch: epoch + 1, voters, formerVoters: [...formerVoters, ...everyone], forcedEpoch, change };
  }
  const voters = statuses.map(asVoter);
  const change = { cause: 'bootstrap', startedAtMs: wallMs, voters } as const;
  return { lineage: voters[0].id, epoch: 1, voters, formerVoters: [], change };
}

/**
 * The slots that a new record gives its shards. Blank shards divide them evenly. Where there is data, the shards' logs
 * say who owns what, and the record learns it from them; only a shard that has always been alone has logged nothing.
 */
export function firstSlots(shard: number, foundings: readonly Founding[]): SlotRange[] {
  const withData = foundings.filter(({ change }) => change?.cause === 'rebuild');
  if (withData.length === 0) return evenSlots(shard, foundings.length);
  return shard === 0 && withData.length === 1 && withData[0] === foundings[0] ? evenSlots(0, 1) : [];
}

function evenSlots(shard: number, shardCount: number): SlotRange[] {
  const boundary = (index: number): number => Math.round((SLOT_COUNT * index) / shardCount);
  return [{ start: boundary(shard), end: boundary(shard + 1) }];
}
