import type { Service } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { objectNames, PORTS } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { clusterSelector } from './selectors.ts';

export function services(cluster: Cluster, shardCount: number): Service[] {
  const names = objectNames(cluster.name);
  const { type, annotations } = cluster.spec.service;
  const selector = clusterSelector(cluster.name);
  const metadata = (name: string): Service['metadata'] => ownedMetadata(cluster, name);

  return [
    {
      metadata: { ...metadata(cluster.name), annotations },
      // The selector belongs to routing. A lone primary gets traffic at once, whatever its kubelet has yet to report.
      spec: { type, ports: [port('client')], publishNotReadyAddresses: shardCount <= 1 },
    },
    { metadata: { ...metadata(names.readService), annotations }, spec: { type, selector, ports: [port('read')] } },
    { metadata: metadata(names.clusterService), spec: { selector, ports: [port('cluster')] } },
    { metadata: metadata(names.sentinelService), spec: { selector, ports: [port('sentinel')] } },
    {
      metadata: metadata(names.podsService),
      spec: { selector, ports: [port('http')], clusterIP: 'None', publishNotReadyAddresses: true },
    },
  ];
}

function port(name: keyof typeof PORTS): { name: string; port: number; targetPort: number; protocol: string } {
  return { name, port: PORTS[name], targetPort: PORTS[name], protocol: 'TCP' };
}

/** Every name by which a client inside Kubernetes may know the cluster or one of its members. */
export function serviceHosts({ name, namespace }: Cluster, domain: string): string[] {
  const { readService, clusterService, sentinelService, podsService } = objectNames(name);
  return [name, readService, clusterService, sentinelService, podsService, `*.${podsService}`].flatMap((host) => [
    host,
    `${host}.${namespace}`,
    `${host}.${namespace}.svc`,
    `${host}.${namespace}.svc.${domain}`,
  ]);
}
