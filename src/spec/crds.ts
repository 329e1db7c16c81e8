import { z } from 'zod';
import { BACKUP_KIND, backupName, backupRequestSpec, backupRequestStatus } from './backup.ts';
import { API_GROUP, CLUSTER_KIND, clusterName, clusterSpec } from './cluster.ts';
import { structuralSchema } from './json-schema.ts';
import { clusterStatus } from './status.ts';

interface Column {
  readonly name: string;
  readonly type: 'string' | 'integer' | 'date';
  readonly jsonPath: string;
  /** 1 shows it only with `-o wide`. */
  readonly priority?: 1;
}

export interface CustomResource {
  readonly kind: string;
  readonly shortNames: readonly string[];
  readonly description: string;
  readonly name: z.ZodType;
  readonly spec: z.ZodType;
  readonly status: z.ZodType;
  readonly columns: readonly Column[];
  readonly scale?: object;
}

export const customResources: readonly CustomResource[] = [
  {
    kind: CLUSTER_KIND,
    shortNames: ['velo'],
    description: 'A replicated Redis-protocol store that keeps its data on disk.',
    name: clusterName,
    spec: clusterSpec.prefault({}).describe('What the cluster should be. Every field is optional.'),
    status: clusterStatus.optional().describe('What the operator last saw.'),
    columns: [
      { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
      { name: 'Members', type: 'string', jsonPath: '.status.members' },
      { name: 'Primary', type: 'string', jsonPath: '.status.shards[0].primary' },
      { name: 'Lag', type: 'integer', jsonPath: '.status.lagEntries' },
      { name: 'Health', type: 'string', jsonPath: '.status.conditions[?(@.type=="Degraded")].reason' },
      { name: 'Shards', type: 'integer', jsonPath: '.status.shardCount', priority: 1 },
      {
        name: 'Progress',
        type: 'string',
        jsonPath: '.status.conditions[?(@.type=="Progressing")].reason',
        priority: 1,
      },
      { name: 'Image', type: 'string', jsonPath: '.status.image', priority: 1 },
    ],
    scale: {
      specReplicasPath: '.spec.replicas',
      statusReplicasPath: '.status.replicas',
      labelSelectorPath: '.status.selector',
    },
  },
  {
    kind: BACKUP_KIND,
    shortNames: [],
    description:
      'A request for one backup of a VeloCluster, under this name. Deleting it leaves the backup to retention.',
    name: backupName,
    spec: backupRequestSpec.describe('What to back up.'),
    status: backupRequestStatus.optional().describe('How far it has come.'),
    columns: [
      { name: 'Cluster', type: 'string', jsonPath: '.spec.cluster' },
      { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
      { name: 'As of', type: 'string', jsonPath: '.status.time' },
      { name: 'Message', type: 'string', jsonPath: '.status.message' },
    ],
  },
];

export function pluralOf({ kind }: CustomResource): string {
  return `${kind.toLowerCase()}s`;
}

export function customResourceDefinition(resource: CustomResource): object {
  const { kind, shortNames, description, name, spec, status, columns, scale } = resource;
  const plural = pluralOf(resource);
  const schema = z.object({
    apiVersion: z.string().optional(),
    kind: z.string().optional(),
    metadata: z.object({ name: name.optional() }).optional(),
    spec,
    status,
  });

  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    // Deleting a definition deletes every resource of its kind, so uninstalling the chart must not.
    metadata: { name: `${plural}.${API_GROUP}`, annotations: { 'helm.sh/resource-policy': 'keep' } },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames },
      versions: [
        {
          name: 'v1',
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: [
            ...columns,
            { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
          ],
          schema: { openAPIV3Schema: structuralSchema(schema.describe(description)) },
        },
      ],
    },
  };
}
