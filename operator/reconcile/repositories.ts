import { kinds, secretText } from '../../src/kube/kinds.ts';
import type { Location } from '../../src/spec/backup.ts';
import { locationsOf, type Purpose, secretKeys } from '../resources/repositories.ts';
import { Blocked, type Pass } from './pass.ts';

const REQUIRED = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'];

/** What the members' Secret must hold for them to reach the repositories in the spec. */
export async function repositoryFiles(pass: Pass): Promise<Record<string, string>> {
  const files: Record<string, string> = {};
  for (const [purpose, location] of locationsOf(pass.cluster.spec)) {
    const isS3 = location.url.startsWith('s3:');
    if (
      (isS3 ? location.credentialsSecret : location.claimName) === undefined ||
      (location.credentialsFile ?? location.caFile)
    ) {
      const needed = isS3 ? 'credentialsSecret' : 'claimName';
      throw new Blocked(
        'InvalidSpec',
        `On Kubernetes, spec.${purpose} needs ${needed}, and takes no credentialsFile or caFile.`,
      );
    }
    if (isS3) Object.assign(files, await copyCredentials(pass, purpose, location));
  }
  return files;
}

async function copyCredentials(
  { owned }: Pass,
  purpose: Purpose,
  { credentialsSecret: name = '' }: Location,
): Promise<Record<string, string>> {
  const source = await owned.find(kinds.secret, name);
  if (!source) throw new Blocked('SecretMissing', `There is no Secret ${name}, for spec.${purpose}`);

  const lines = [...REQUIRED, 'AWS_SESSION_TOKEN'].flatMap((key) => {
    const value = secretText(source, key)?.trim();
    if (!value && !REQUIRED.includes(key)) return [];
    if (!value || /['\r\n]/.test(value))
      throw new Blocked('SecretInvalid', `Key ${key} of Secret ${name} must hold one line, with no quote in it`);
    return [`${key}='${value}'\n`];
  });
  const keys = secretKeys(purpose);
  // An empty file leaves the system's authorities in use.
  return { [keys.credentials]: lines.join(''), [keys.ca]: secretText(source, 'ca.crt') ?? '' };
}
