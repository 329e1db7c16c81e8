/** How `spec.backup.destination` and `spec.restore.source` look from inside a member's pod. */
import { posix } from 'node:path';
import type { Location } from '../../src/spec/backup.ts';
import type { ClusterSpec } from '../../src/spec/cluster.ts';

export const CONFIG = '/etc/velo';

export type Purpose = 'backup' | 'restore';

export function locationsOf({ backup, restore }: ClusterSpec): [Purpose, Location][] {
  const all = { backup: backup?.destination, restore: restore?.source };
  return Object.entries(all).filter((entry): entry is [Purpose, Location] => entry[1] !== undefined);
}

/** The keys of the members' Secret that a location's own Secret is copied to. */
export function secretKeys(purpose: Purpose): { credentials: string; ca: string } {
  return { credentials: `${purpose}-credentials`, ca: `${purpose}-ca.crt` };
}

export function repositoryClaims(
  spec: ClusterSpec,
): { name: string; claimName: string; mountPath: string; readOnly: boolean }[] {
  return locationsOf(spec).flatMap(([purpose, { claimName }]) =>
    claimName
      ? [{ name: `velo-${purpose}`, claimName, mountPath: `/${purpose}`, readOnly: purpose === 'restore' }]
      : [],
  );
}

export function withMountedLocations(spec: ClusterSpec): ClusterSpec {
  const { backup, restore } = spec;
  return {
    ...spec,
    backup: backup && { ...backup, destination: mounted('backup', backup.destination) },
    restore: restore && { ...restore, source: mounted('restore', restore.source) },
  };
}

function mounted(purpose: Purpose, { url, endpoint, region }: Location): Location {
  if (!url.startsWith('s3:')) return { url: posix.join('/', purpose, posix.normalize(url)), region };
  const { credentials, ca } = secretKeys(purpose);
  return {
    url,
    endpoint,
    region,
    credentialsFile: `${CONFIG}/credentials/${credentials}`,
    caFile: `${CONFIG}/credentials/${ca}`,
  };
}
