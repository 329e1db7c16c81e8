import type { ConfigMap } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { agentSettings } from '../../src/spec/agent-settings.ts';
import { objectNames } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { withMountedLocations } from './repositories.ts';

export const SETTINGS_KEY = 'settings.json';
const PINNED_IMAGE = 'velokv.io/pinned-image';

/** A cluster that names no image keeps the one that it began with, so upgrading the operator changes nothing in it. */
export function memberImage(cluster: Cluster, settings: ConfigMap | undefined, operatorImage: string): string {
  return cluster.spec.image ?? settings?.metadata.annotations?.[PINNED_IMAGE] ?? operatorImage;
}

export function settingsConfigMap(cluster: Cluster, image: string): ConfigMap {
  return {
    metadata: {
      ...ownedMetadata(cluster, objectNames(cluster.name).settings),
      annotations: cluster.spec.image === undefined ? { [PINNED_IMAGE]: image } : undefined,
    },
    data: { [SETTINGS_KEY]: JSON.stringify(agentSettings(withMountedLocations(cluster.spec)), undefined, 2) },
  };
}
