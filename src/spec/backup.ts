import { Cron } from 'croner';
import { z } from 'zod';
import { integer, objectName, withCel, withRule } from './fields.ts';

export const BACKUP_KIND = 'VeloBackup';

const path = z
  .string()
  .max(1024)
  .regex(/^\/[^\n]+$/, 'must be a path that starts with /');

export const backupName = z
  .string()
  .max(128)
  .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, 'must be lower-case letters, digits, dashes and dots');

const locationFields = z.strictObject({
  url: z
    .string()
    .max(512)
    .regex(
      /^(s3:\/\/[a-z0-9][-a-z0-9.]+(\/[-\w][-\w.]*)*\/?|\/[^\n]+)$/,
      'must be s3://bucket/prefix, of letters, digits, dots, dashes and underscores, or a path that starts with /',
    )
    .describe('`s3://bucket/prefix`, or the absolute path of a directory.'),
  endpoint: z
    .string()
    .max(512)
    .regex(
      /^https?:\/\/([-\w.]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?\/?$/,
      'must be such as https://s3.eu-west-1.amazonaws.com',
    )
    .optional()
    .describe('The S3 server. There is no default.'),
  region: z
    .string()
    .max(64)
    .regex(/^[-\w]+$/, 'must be a region such as eu-west-1')
    .default('us-east-1')
    .describe('The region to sign requests for.'),
  credentialsSecret: objectName
    .optional()
    .describe(
      'On Kubernetes, a Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, and maybe `AWS_SESSION_TOKEN` and `ca.crt`.',
    ),
  claimName: objectName
    .optional()
    .describe('On Kubernetes, the ReadWriteMany PersistentVolumeClaim that the directory is in.'),
  credentialsFile: path
    .optional()
    .describe('Without Kubernetes, a file that sets the same variables, as `NAME=value` lines.'),
  caFile: path.optional().describe("Without Kubernetes, the authority that signed the server's certificate."),
});

/** Where a repository is. Nothing about it ever comes from the environment. */
export const location = withRule(locationFields, {
  holds: ({ url, endpoint, credentialsSecret, credentialsFile }) =>
    !url.startsWith('s3:') || (endpoint !== undefined && (credentialsSecret ?? credentialsFile) !== undefined),
  cel: "!self.url.startsWith('s3:') || (has(self.endpoint) && (has(self.credentialsSecret) || has(self.credentialsFile)))",
  message: 'an s3:// url needs an endpoint, and credentialsSecret or credentialsFile',
});
export type Location = z.output<typeof location>;

/** Schedules are in UTC. Throws if the pattern is not valid. */
export function parseSchedule(pattern: string): Cron {
  return new Cron(pattern, { utcOffset: 0 });
}

function isSchedule(pattern: string): boolean {
  try {
    return parseSchedule(pattern).nextRun() !== null;
  } catch {
    // The refinement's own message says what a schedule looks like.
    return false;
  }
}

const SCHEDULE_HINT = 'must be a cron schedule such as "0 3 * * *"';

export const backupSpec = z.strictObject({
  destination: location.describe('Where the repository is. It belongs to one cluster.'),
  schedule: z
    .string()
    .max(128)
    .regex(/^(@[a-z]+|[-\w*/,#?]+( +[-\w*/,#?]+){4,5})$/, { message: SCHEDULE_HINT, abort: true })
    .refine(isSchedule, SCHEDULE_HINT)
    .default('0 3 * * *')
    .describe('When base backups are taken: a cron schedule, in UTC.'),
  archiveIntervalSeconds: integer(1, 3600)
    .default(10)
    .describe('How often the log is archived, and so about the most that losing every volume can lose.'),
  retention: z
    .strictObject({
      days: integer(0, 3650).default(7).describe('Any moment of this many days can be restored.'),
      backups: integer(1, 1000).default(2).describe('This many of the newest backups are kept, however old.'),
    })
    .prefault({})
    .describe('What is kept. Whatever neither field needs is deleted.'),
});
export type BackupSpec = z.output<typeof backupSpec>;

export const restoreSpec = withRule(
  z.strictObject({
    source: location.describe("Another cluster's repository. It is only read."),
    backup: backupName.optional().describe('The backup to restore.'),
    time: z.iso
      .datetime({ offset: true, message: 'must be a time such as 2030-01-31T12:00:00Z' })
      .max(40)
      .optional()
      .describe('The moment to restore. With neither this nor `backup`, the latest that is archived.'),
  }),
  {
    holds: ({ backup, time }) => backup === undefined || time === undefined,
    cel: '!has(self.backup) || !has(self.time)',
    message: 'give backup or time, not both',
  },
);
export type RestoreSpec = z.output<typeof restoreSpec>;

export const backupRequestSpec = withCel(
  z.strictObject({ cluster: objectName.describe('A VeloCluster in the same namespace, with `spec.backup`.') }),
  'self == oldSelf',
  'a VeloBackup cannot be changed; make another',
);

export const backupRequestStatus = z.object({
  phase: z
    .enum(['Pending', 'Running', 'Completed', 'Failed'])
    .describe('`Pending`, `Running`, `Completed` or `Failed`.'),
  message: z.string().optional().describe('Progress, or why it is pending or has failed.'),
  time: z.string().meta({ format: 'date-time' }).optional().describe('The moment that it restores.'),
  bytes: z.int().min(0).optional().describe('Its size in the repository.'),
});
export type BackupRequestStatus = z.output<typeof backupRequestStatus>;
