import { z } from 'zod';
import { objectName, passedOn, secretKey, withRule } from './fields.ts';

const userName = withRule(
  z
    .string()
    .max(64)
    .regex(/^[A-Za-z0-9][-A-Za-z0-9_.@]*$/, 'must be letters, digits and any of - _ . @'),
  {
    holds: (name) => name !== 'default',
    cel: "self != 'default'",
    message: 'the default user is set by auth.passwordSecret',
  },
);

const user = z.strictObject({
  name: userName.describe('The name given to AUTH.'),
  passwordSecret: secretKey.describe("Where the user's password is."),
  rules: z.string().min(1).max(4096).describe('Redis ACL rules, such as `~cache:* +@read`.'),
});

export const auth = z.strictObject({
  enabled: z.boolean().default(true).describe('Whether the default user needs a password.'),
  passwordSecret: secretKey
    .optional()
    .describe("The default user's password. If unset, one is generated into key `password` of Secret `NAME-auth`."),
  rotationGraceSeconds: z
    .int()
    .min(0)
    .max(30 * 86_400)
    .default(3600)
    .describe('How long the previous password still works after one is changed in its Secret.'),
  users: z
    .array(user)
    .max(100)
    .refine((users) => new Set(users.map(({ name }) => name)).size === users.length, 'must not name a user twice')
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] })
    .default([])
    .describe('Further ACL users.'),
});

export const tls = z.strictObject({
  enabled: z.boolean().default(false).describe('TLS for clients, and mutual TLS between members and the operator.'),
  secretName: objectName
    .optional()
    .describe(
      'A Secret with `tls.crt`, `tls.key` and `ca.crt`, as cert-manager writes it. If unset, the operator issues and renews a certificate in Secret `NAME-tls`.',
    ),
  extraNames: z
    .array(z.string().min(1).max(253))
    .max(32)
    .default([])
    .describe("Further DNS names or IP addresses for the operator's certificate, such as a load balancer's."),
});

export const networkPolicy = z.strictObject({
  enabled: z.boolean().default(false).describe('Whether to create a NetworkPolicy for the pods.'),
  clients: z
    .array(passedOn)
    .optional()
    .describe("Who may reach the client ports, as a NetworkPolicy's `from`. If unset, every pod in the namespace."),
  monitoring: z
    .array(passedOn)
    .default([])
    .describe('Who may reach the HTTP port besides members, followers and the operator, such as Prometheus.'),
});
