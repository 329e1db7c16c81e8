import { z } from 'zod';
import { objectName, secretKey } from './fields.ts';

export const importSpec = z.strictObject({
  source: z
    .string()
    .max(1024)
    .regex(
      /^(rediss?:\/\/([^\s:@/]+@)?[^\s@/]+\/?|\/[^\n]+)$/,
      'must be redis://[user@]host[:port] with no password, rediss://... for TLS, or a path that starts with /',
    )
    .describe('A Redis server to follow, or the absolute path of an RDB file.'),
  claimName: objectName.optional().describe('On Kubernetes, the PersistentVolumeClaim that the file is in.'),
  passwordSecret: secretKey.optional().describe("On Kubernetes, where the Redis server's password is."),
  caSecretName: objectName
    .optional()
    .describe("On Kubernetes, a Secret whose `ca.crt` signed the Redis server's certificate."),
  skipModuleKeys: z.boolean().default(false).describe('Whether to leave out keys of module types, instead of failing.'),
  cutOver: z
    .boolean()
    .default(false)
    .describe(
      'Set it to stop following the Redis server, once caught up. Until then the cluster takes no other writes.',
    ),
});

export type ImportSpec = z.output<typeof importSpec>;

/** The arguments of the `velo` that carries a spec's import out, less those that say where things are. */
export function importArguments({ skipModuleKeys, cutOver }: ImportSpec, source: string): string[] {
  return [
    'import',
    source,
    '--from-spec',
    ...(skipModuleKeys ? ['--skip-module-keys'] : []),
    ...(cutOver ? ['--cut-over'] : []),
  ];
}
