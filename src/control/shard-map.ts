import { endpointSchema, type Entrance, type MappedMember, type ShardMap } from '../replication/shard-map.ts';
import type { ClusterRecord, ShardRecord } from './record.ts';
import type { MemberView, ShardView } from './view.ts';

/** The map that members are given. It is `previous` itself if nothing has changed, so that it is not sent again. */
export function drawMap(
  record: ClusterRecord | undefined,
  views: readonly ShardView[],
  entrance: Entrance | undefined,
  previous: ShardMap | undefined,
): ShardMap {
  const { shards: records = [], layout } = record ?? {};
  const map = {
    version: mapVersionOf(records),
    shards: records.map(({ shard, lineage, epoch, primary, slots }) => {
      const members = views.find((view) => view.shard === shard)?.members ?? [];
      const retired = shard >= (layout?.retiredFrom ?? Infinity) || undefined;
      const standing = { draining: isDraining(record, shard) || undefined, retired };
      return { shard, ...standing, lineage, epoch, primary: primary?.name, slots, members: members.flatMap(mapMember) };
    }),
    entrance,
  };
  return previous && JSON.stringify(map) === JSON.stringify(previous) ? previous : map;
}

/** Whether a shard is on its way out, and so takes no new clients. */
export function isDraining(record: ClusterRecord | undefined, shard: number): boolean {
  const { layout } = record ?? {};
  return layout !== undefined && shard >= Math.min(layout.goal.length, layout.retiredFrom ?? Infinity);
}

export function mapVersionOf(records: readonly ShardRecord[]): number {
  return Math.max(0, ...records.map(({ slotsVersion }) => slotsVersion ?? 0));
}

function mapMember({ name, address, status }: MemberView): MappedMember[] {
  if (address === undefined) return [];
  return [{ name, address, endpoint: status && endpointSchema.safeParse(status.details).data }];
}
