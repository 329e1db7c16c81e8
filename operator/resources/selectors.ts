import { LABELS } from '../../src/spec/names.ts';

// A StatefulSet's selector cannot be changed, so these depend on nothing that a user or an upgrade can change.

export function clusterSelector(cluster: string): Record<string, string> {
  return { [LABELS.cluster]: cluster };
}

export function shardSelector(cluster: string, shard: number): Record<string, string> {
  return { [LABELS.cluster]: cluster, [LABELS.shard]: String(shard) };
}

export function selectorText(selector: Readonly<Record<string, string>>): string {
  return Object.entries(selector)
    .map(([label, value]) => `${label}=${value}`)
    .join(',');
}
