import { randomBytes } from 'node:crypto';
import { kinds, type Secret, secretText } from '../../src/kube/kinds.ts';
import { belongsTo } from '../../src/kube/ownership.ts';
import { followerToken, parseSecrets } from '../../src/peer/credentials.ts';
import { objectNames } from '../../src/spec/names.ts';
import { aclRules, type Password, rotate, secret } from '../resources/secrets.ts';
import { ensureCertificates } from './certificates.ts';
import { Blocked, type Pass } from './pass.ts';
import { repositoryFiles } from './repositories.ts';

const HISTORY_KEY = 'password-history.json';

/** Each user's passwords. The default user is among them if it needs one. */
type Passwords = ReadonlyMap<string, readonly Password[]>;

/**
 * Pods mount only Secrets that the operator writes, copied from the user's once they are known to be usable. So a
 * mistake in one never reaches a member, and pointing the spec at another needs no restart.
 */
export async function ensureSecrets(pass: Pass): Promise<void> {
  const { cluster, owned } = pass;
  const names = objectNames(cluster.name);
  const current = await currentPasswords(pass);
  const certificates = await ensureCertificates(pass);
  const repositories = await repositoryFiles(pass);

  const credentials = await owned.update(kinds.secret, names.credentials, (existing) => {
    const passwords = withRecentPasswords(pass, current, historyIn(existing));
    const lines = passwords.get('default')?.map(({ text }) => text);
    return secret(cluster, names.credentials, {
      token: secretText(existing, 'token') || randomSecret(),
      passwords: lines?.join('\n') ?? secretText(existing, 'passwords'),
      [HISTORY_KEY]: JSON.stringify([...passwords]),
      ...certificates.members,
      ...repositories,
    });
  });

  const passwords = historyIn(credentials);
  const users = cluster.spec.auth.users.map(({ name, rules }) => [name, aclRules(passwords.get(name) ?? [], rules)]);
  await owned.apply(kinds.secret, secret(cluster, names.users, Object.fromEntries(users)));

  const [token] = parseSecrets(secretText(credentials, 'token') ?? '');
  await owned.update(kinds.secret, names.follower, async (existing) =>
    secret(cluster, names.follower, { token: followerToken(token), ...(await certificates.forFollowers?.(existing)) }),
  );
}

async function currentPasswords(pass: Pass): Promise<Map<string, string>> {
  const { enabled, passwordSecret, users } = pass.cluster.spec.auth;
  const sources = users.map((user) => ({ user: user.name, ...user.passwordSecret }));
  if (enabled) sources.push({ user: 'default', ...(passwordSecret ?? (await ensureGeneratedPassword(pass))) });

  const passwords = new Map<string, string>();
  for (const { user, name, key } of sources) {
    const source = await pass.owned.find(kinds.secret, name);
    if (!source) throw new Blocked('SecretMissing', `There is no Secret ${name}, for the password of user ${user}`);

    // `echo` and editors add a line ending that nobody means as part of a password.
    const lines = parseSecrets(secretText(source, key) ?? '');
    if (lines.length !== 1) {
      throw new Blocked(
        'SecretInvalid',
        `Key ${key} of Secret ${name} must hold one line: the password of user ${user}`,
      );
    }
    passwords.set(user, lines[0]);
  }
  return passwords;
}

/** Once it exists, it is the user's to edit. One that the user made beforehand is read and left alone. */
async function ensureGeneratedPassword({ cluster, owned }: Pass): Promise<{ name: string; key: string }> {
  const name = objectNames(cluster.name).password;
  const found = await owned.find(kinds.secret, name);
  if (
    !found ||
    found.metadata.ownerReferences?.some(({ kind }) => kind === 'VeloCluster') ||
    belongsTo(cluster, found.metadata)
  ) {
    await owned.update(kinds.secret, name, (existing) =>
      secret(cluster, name, { password: secretText(existing, 'password') || randomSecret() }),
    );
  }
  return { name, key: 'password' };
}

function withRecentPasswords(
  { cluster, nowMs }: Pass,
  current: ReadonlyMap<string, string>,
  known: Passwords,
): Passwords {
  const graceMs = cluster.spec.auth.rotationGraceSeconds * 1000;
  return new Map([...current].map(([user, text]) => [user, rotate(known.get(user) ?? [], text, nowMs, graceMs)]));
}

function historyIn(credentials: Secret | undefined): Passwords {
  try {
    return new Map(JSON.parse(secretText(credentials, HISTORY_KEY) ?? '[]') as [string, Password[]][]);
  } catch {
    // Losing it only ends a grace period early, whereas the parser's message would quote passwords.
    return new Map();
  }
}

function randomSecret(): string {
  // Hexadecimal, so that it is safe in a URL and never taken for a command's option.
  return randomBytes(24).toString('hex');
}
