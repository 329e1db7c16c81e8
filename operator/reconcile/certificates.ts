import { kinds, type Secret, secretText } from '../../src/kube/kinds.ts';
import { objectNames } from '../../src/spec/names.ts';
import {
  flawOf,
  isDue,
  isIssuedFor,
  issueAuthority,
  issueCertificate,
  type KeyPair,
  type Subject,
} from '../resources/certificates.ts';
import { secret } from '../resources/secrets.ts';
import { serviceHosts } from '../resources/services.ts';
import { Blocked, type Pass } from './pass.ts';

/** A certificate with its key and authority, under cert-manager's names. */
export type TlsFiles = Readonly<Record<'tls.crt' | 'tls.key' | 'ca.crt', string>>;

export interface ClusterCertificates {
  readonly members?: TlsFiles;
  /** Issues a certificate that can follow but not serve. Absent when the authority is not the operator's. */
  forFollowers?(existing: Secret | undefined): Promise<TlsFiles>;
}

export async function ensureCertificates(pass: Pass): Promise<ClusterCertificates> {
  const { cluster, owned, options, nowMs } = pass;
  const { enabled, secretName, extraNames } = cluster.spec.tls;
  if (!enabled) return {};
  if (secretName !== undefined) return { members: await givenCertificate(pass, secretName) };

  const authority = await ensureAuthority(pass);
  const name = objectNames(cluster.name).certificate;
  const hosts = [...new Set([...serviceHosts(cluster, options.clusterDomain), 'localhost', ...extraNames])];
  const issued = await owned.update(kinds.secret, name, async (existing) =>
    secret(cluster, name, await renew(existing, authority, { commonName: cluster.name, hosts }, nowMs)),
  );

  const follower = { commonName: `${cluster.name} follower`, hosts: [] };
  return {
    members: tlsFiles(pairIn(issued), authority.cert),
    forFollowers: (existing) => renew(existing, authority, follower, nowMs),
  };
}

async function givenCertificate({ cluster, owned }: Pass, name: string): Promise<TlsFiles> {
  const given = await owned.find(kinds.secret, name);
  if (!given)
    throw new Blocked('SecretMissing', `spec.tls.secretName: there is no Secret ${name} in ${cluster.namespace}`);

  const authority = secretText(given, 'ca.crt') ?? '';
  const flaw = authority.includes('BEGIN CERTIFICATE')
    ? flawOf(pairIn(given))
    : 'ca.crt must hold the PEM certificate of the authority that signed tls.crt';
  if (flaw) throw new Blocked('SecretInvalid', `Secret ${name}: ${flaw}`);
  return tlsFiles(pairIn(given), authority);
}

async function ensureAuthority({ cluster, owned, nowMs }: Pass): Promise<KeyPair> {
  const name = objectNames(cluster.name).authority;
  const stored = await owned.update(kinds.secret, name, async (existing) => {
    let pair = pairIn(existing);
    if (flawOf(pair)) pair = await issueAuthority(`${cluster.name} authority`, nowMs);
    else if (isDue(pair.cert, nowMs)) pair = await issueAuthority(`${cluster.name} authority`, nowMs, pair.key);
    return secret(cluster, name, { 'tls.crt': pair.cert, 'tls.key': pair.key });
  });
  return pairIn(stored);
}

async function renew(
  existing: Secret | undefined,
  authority: KeyPair,
  subject: Subject,
  nowMs: number,
): Promise<TlsFiles> {
  const pair = pairIn(existing);
  const isGood = !flawOf(pair) && isIssuedFor(pair.cert, authority, subject) && !isDue(pair.cert, nowMs);
  return tlsFiles(isGood ? pair : await issueCertificate(authority, subject, nowMs), authority.cert);
}

function pairIn(stored: Secret | undefined): KeyPair {
  return { cert: secretText(stored, 'tls.crt') ?? '', key: secretText(stored, 'tls.key') ?? '' };
}

function tlsFiles({ cert, key }: KeyPair, authority: string): TlsFiles {
  return { 'tls.crt': cert, 'tls.key': key, 'ca.crt': authority };
}
