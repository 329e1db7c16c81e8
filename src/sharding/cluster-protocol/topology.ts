import { createHash } from 'node:crypto';
import type { Bytes } from '../../io/bytes.ts';
import { SLOT_COUNT, type SlotRange } from '../../replication/shard-map.ts';
import { fieldsReply, mapReply, type Reply } from '../../resp/reply.ts';
import type { Directory } from '../directory.ts';
import { countSlots } from '../../replication/slots.ts';

interface Node {
  readonly id: string;
  readonly name: string;
  readonly host: string;
  readonly port: number;
}

interface NodeGroup {
  readonly epoch: number;
  readonly slots: readonly SlotRange[];
  /** Undefined during a failover. */
  readonly primary: Node | undefined;
  readonly replicas: readonly Node[];
}

/** Forty hexadecimal digits, as clients expect, that stay the same for the life of a pod's name. */
export function nodeId(memberName: string): string {
  return createHash('sha1').update(memberName).digest('hex');
}

/** The shards, as Redis Cluster describes its nodes. */
export class Topology {
  private readonly groups: readonly NodeGroup[];

  constructor(
    private readonly directory: Directory,
    private readonly selfName: string,
  ) {
    const ranges = directory.ranges();
    this.groups = directory.map.shards.map(({ shard, epoch, primary, members }) => {
      const nodes = members.flatMap(({ name, endpoint }) =>
        endpoint ? [{ id: nodeId(name), name, host: endpoint.host, port: endpoint.clusterPort }] : [],
      );
      return {
        epoch,
        slots: ranges.filter((range) => range.shard === shard),
        primary: nodes.find(({ name }) => name === primary),
        replicas: nodes.filter(({ name }) => name !== primary),
      };
    });
  }

  slots(): Reply {
    const rows = this.groups.flatMap(({ slots, primary, replicas }) => {
      if (!primary) return [];
      const nodes = [primary, ...replicas].map(({ host, port, id }) => [host, port, id, mapReply([])]);
      return slots.map(({ start, end }) => ({ start, row: [start, end - 1, ...nodes] }));
    });
    return rows.toSorted((a, b) => a.start - b.start).map(({ row }) => row);
  }

  shards(): Reply {
    const describe = ({ id, host, port }: Node, role: string): Reply =>
      fieldsReply({ id, port, ip: host, endpoint: host, role, 'replication-offset': 0, health: 'online' });
    return this.groups.map(({ slots, primary, replicas }) =>
      fieldsReply({
        slots: slots.flatMap(({ start, end }) => [start, end - 1]),
        nodes: [
          ...(primary ? [describe(primary, 'master')] : []),
          ...replicas.map((node) => describe(node, 'replica')),
        ],
      }),
    );
  }

  nodes(): Bytes {
    const lines = this.groups.flatMap((group) =>
      [group.primary ?? [], group.replicas].flat().map((node) => this.line(node, group)),
    );
    return lines.map((line) => `${line}\n`).join('');
  }

  /** Undefined if the id is not that of a primary. */
  replicasOf(id: Bytes): Bytes[] | undefined {
    const group = this.groups.find(({ primary }) => primary?.id === id);
    return group?.replicas.map((node) => this.line(node, group));
  }

  info(): Bytes {
    const assigned = countSlots(this.groups.flatMap(({ slots }) => slots));
    const served = countSlots(this.groups.flatMap(({ slots, primary }) => (primary ? slots : [])));
    const fields = {
      state: served === SLOT_COUNT ? 'ok' : 'fail',
      slots_assigned: assigned,
      slots_ok: served,
      slots_pfail: 0,
      slots_fail: assigned - served,
      known_nodes: this.groups.reduce((sum, { primary, replicas }) => sum + replicas.length + (primary ? 1 : 0), 0),
      size: this.groups.filter(({ slots }) => slots.length > 0).length,
      current_epoch: Math.max(0, ...this.groups.map(({ epoch }) => epoch)),
      my_epoch: this.directory.find(this.directory.self)?.epoch ?? 0,
    };
    return Object.entries(fields)
      .map(([name, value]) => `cluster_${name}:${value}\r\n`)
      .join('');
  }

  /** There is no bus, so its port is given as 0. */
  private line(node: Node, { primary, epoch, slots }: NodeGroup): Bytes {
    const isPrimary = node === primary;
    const flags = (node.name === this.selfName ? 'myself,' : '') + (isPrimary ? 'master' : 'slave');
    const ranges = isPrimary ? slots.map(({ start, end }) => (end === start + 1 ? start : `${start}-${end - 1}`)) : [];
    const leader = isPrimary ? '-' : (primary?.id ?? '-');
    return [node.id, `${node.host}:${node.port}@0`, flags, leader, 0, 0, epoch, 'connected', ...ranges].join(' ');
  }
}
