import { resolve } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { z } from 'zod';
import { openObjectStore } from '../src/backup/objects/open.ts';
import { Repository } from '../src/backup/repository.ts';
import { type Location, location } from '../src/spec/backup.ts';
import { check, describeProblem } from '../src/spec/problems.ts';
import { UserError } from './user-error.ts';

export interface SourceFlags {
  readonly endpoint?: string;
  readonly region?: string;
  readonly credentialsFile?: string;
  readonly caFile?: string;
}

/** Adds the ways to name a repository, which needs no cluster to be running. */
export function withSourceOptions(command: Command): Command {
  return command
    .argument('<source>', 'a repository of backups: a directory, or s3://bucket/prefix')
    .optionsGroup('For S3:')
    .option('--endpoint <url>', 'the server, such as https://s3.eu-west-1.amazonaws.com')
    .option('--region <region>', 'the region to sign requests for (default: us-east-1)')
    .option('--credentials-file <file>', 'NAME=value lines that set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY')
    .option('--ca-file <file>', "the authority that signed the server's certificate")
    .optionsGroup('Options:');
}

export function parseSource(source: string, { endpoint, region, credentialsFile, caFile }: SourceFlags): Location {
  const isUrl = source.includes('://');
  if (isUrl && !(endpoint && credentialsFile))
    throw new UserError('an s3:// source needs --endpoint and --credentials-file');
  const files = { credentialsFile: credentialsFile && resolve(credentialsFile), caFile: caFile && resolve(caFile) };
  const checked = check(
    location,
    { url: isUrl ? source : resolve(source), endpoint, region, ...files },
    'refuseUnknown',
  );
  if (checked.problems === undefined) return checked.value;
  throw new UserError(checked.problems.map(describeProblem).join('\n'));
}

export function openRepository(source: Location): Promise<Repository> {
  return Repository.open(openObjectStore(source));
}

/** A time with no zone would mean one moment here and another on a colleague's machine. */
export function timeArgument(text: string): string {
  if (z.iso.datetime({ offset: true }).safeParse(text).success) return text;
  throw new InvalidArgumentError(
    'Give a time with its zone, such as 2030-01-31T12:00:00Z or 2030-01-31T13:00:00.250+01:00.',
  );
}
