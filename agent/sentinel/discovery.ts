/** A shard in Sentinel's words. Every member is also a sentinel; a replica is found at its read port. */
import { createHash } from 'node:crypto';
import { majority } from '../../src/replication/quorum.ts';
import { type Aggregate, mapReply } from '../../src/resp/reply.ts';
import type { RosterMember, Topology } from '../roster.ts';

type Fields = Record<string, string | number>;

export function describePrimary(cluster: string, topology: Topology, primary: RosterMember): Aggregate {
  return textFields({
    ...instance(cluster, primary, primary.port, 'master'),
    'role-reported': 'master',
    'config-epoch': topology.epoch,
    'num-slaves': topology.members.length - 1,
    'num-other-sentinels': topology.members.length - 1,
    quorum: majorityOf(topology),
  });
}

export function describeReplicas({ members, primary }: Topology): Aggregate[] {
  return members
    .filter((member) => member !== primary)
    .map((member) =>
      textFields({
        ...instance(`${member.host}:${member.readPort}`, member, member.readPort, 'slave', member.upToDate),
        'role-reported': 'slave',
        'master-link-status': member.upToDate ? 'ok' : 'err',
        'master-host': primary?.host ?? '?',
        'master-port': primary?.port ?? 0,
        'slave-priority': 100,
        'slave-repl-offset': member.seq,
      }),
    );
}

export function describeOtherSentinels({ members }: Topology, self: string): Aggregate[] {
  return members
    .filter(({ name }) => name !== self)
    .map((member) => textFields(instance(runId(member.id), member, member.sentinelPort, 'sentinel')));
}

export function majorityOf({ voters }: Topology): number {
  return majority(voters);
}

/** Redis's ids are 40 hexadecimal digits. */
export function runId(memberId: string): string {
  return createHash('sha1').update(memberId).digest('hex');
}

function instance(name: string, member: RosterMember, port: number, kind: string, usable = member.reachable): Fields {
  const flags = usable ? kind : `s_down,${kind}${member.reachable ? '' : ',disconnected'}`;
  return { name, ip: member.host, port, runid: runId(member.id), flags };
}

function textFields(fields: Fields): Aggregate {
  return mapReply(Object.entries(fields).flatMap(([name, value]) => [name, String(value)]));
}
