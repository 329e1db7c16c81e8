import { z } from 'zod';
import { integer, objectName, passedOn, stringMap, withRule } from './fields.ts';
import { QUANTITY_PATTERN } from './quantity.ts';

// The operator creates pods with its own rights, so these schemas list what is allowed rather than what is not:
// there is no field through which to ask for a host path, a host namespace, a service account or privilege.

const amounts = z.record(
  z.string(),
  z.union([z.int().min(0), z.string().regex(QUANTITY_PATTERN)], 'must be a quantity such as 500m, 2 or 1Gi'),
);

export const resources = z.strictObject({
  requests: amounts.optional().describe('What the scheduler reserves.'),
  limits: amounts.optional().describe('What the container may use at most.'),
});

const port = z.strictObject({
  name: z.string().optional(),
  containerPort: integer(1, 65_535),
  protocol: z.enum(['TCP', 'UDP']).default('TCP'),
});

const container = z.strictObject({
  name: z.string().min(1).max(63),
  image: z.string().min(1),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).optional(),
  command: z.array(z.string()).optional(),
  args: z.array(z.string()).optional(),
  env: z.array(passedOn).optional(),
  envFrom: z.array(passedOn).optional(),
  ports: z.array(port).optional(),
  volumeMounts: z.array(passedOn).optional(),
  resources: resources.optional(),
});

const volume = z.strictObject({
  name: z.string().min(1).max(63),
  configMap: passedOn.optional(),
  secret: passedOn.optional(),
  emptyDir: passedOn.optional(),
  downwardAPI: passedOn.optional(),
  persistentVolumeClaim: passedOn.optional(),
});

const APP_ARMOR = 'container.apparmor.security.beta.kubernetes.io/';

const annotations = withRule(stringMap.meta({ maxProperties: 100 }), {
  holds: (map) => Object.keys(map).every((key) => !key.startsWith(APP_ARMOR)),
  cel: `self.all(key, !key.startsWith('${APP_ARMOR}'))`,
  message: 'must not set an AppArmor profile',
});

const userId = integer(1, 2 ** 31 - 1);

export const podTemplate = z.strictObject({
  labels: stringMap.optional().describe('Added to every pod.'),
  annotations: annotations.optional().describe('Added to every pod.'),
  nodeSelector: stringMap.optional().describe('As in a Pod.'),
  tolerations: z.array(passedOn).optional().describe('As in a Pod.'),
  affinity: passedOn.optional().describe("As in a Pod. Replaces the default, which keeps a shard's members apart."),
  topologySpreadConstraints: z
    .array(passedOn)
    .optional()
    .describe("As in a Pod. Replaces the default, which spreads a shard's members over zones."),
  priorityClassName: objectName.optional().describe('As in a Pod.'),
  imagePullSecrets: z
    .array(z.strictObject({ name: objectName }))
    .optional()
    .describe('As in a Pod.'),
  runAsUser: userId.default(65_532).describe("The user and group that the pod's containers run as."),
  containers: z
    .array(container)
    .max(16)
    .optional()
    .describe('Extra containers. They run unprivileged, with a read-only root file system.'),
  volumes: z.array(volume).max(32).optional().describe('Extra volumes, for the extra containers.'),
});
