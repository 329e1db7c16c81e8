// oxlint-disable-next-line import/no-unassigned-import -- @peculiar/x509 does not load without it.
import 'reflect-metadata';
import { createPrivateKey, createPublicKey, generateKeyPairSync, webcrypto, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const DAY_MS = 86_400_000;
const AUTHORITY_DAYS = 3650;
const CERTIFICATE_DAYS = 90;
/** So that a node whose clock is behind accepts a new certificate. */
const BACKDATE_MS = 3_600_000;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** Both as PEM. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface Subject {
  readonly commonName: string;
  /** The names that it serves under. With none, it is only a client's certificate. */
  readonly hosts: readonly string[];
}

/** Renewing with the old `key` keeps every certificate, and every client's copy of the old authority, valid. */
export function issueAuthority(commonName: string, nowMs: number, key: string = newKey()): Promise<KeyPair> {
  const extensions = [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
  ];
  return sign({ commonName, key, extensions, nowMs, days: AUTHORITY_DAYS });
}

export function issueCertificate(authority: KeyPair, { commonName, hosts }: Subject, nowMs: number): Promise<KeyPair> {
  const { clientAuth, serverAuth } = x509.ExtendedKeyUsage;
  const extensions: x509.Extension[] = [
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension(hosts.length === 0 ? [clientAuth] : [clientAuth, serverAuth]),
  ];
  if (hosts.length > 0) {
    const names = hosts.map((value) => ({ type: isIP(value) ? ('ip' as const) : ('dns' as const), value }));
    extensions.push(new x509.SubjectAlternativeNameExtension(names));
  }
  return sign({ commonName, key: newKey(), extensions, nowMs, days: CERTIFICATE_DAYS, authority });
}

export function expiryMs(cert: string): number {
  return Date.parse(new X509Certificate(cert).validTo);
}

/** Whether two thirds of its life have passed. */
export function isDue(cert: string, nowMs: number): boolean {
  const { validFrom, validTo } = new X509Certificate(cert);
  return nowMs > (Date.parse(validFrom) + 2 * Date.parse(validTo)) / 3;
}

export function isIssuedFor(cert: string, authority: KeyPair, { hosts }: Subject): boolean {
  const parsed = new X509Certificate(cert);
  const listed = parsed.subjectAltName?.split(', ') ?? [];
  return (
    parsed.verify(new X509Certificate(authority.cert).publicKey) &&
    listed.length === hosts.length &&
    hosts.every((host) => (isIP(host) ? parsed.checkIP(host) !== undefined : listed.includes(`DNS:${host}`)))
  );
}

/** What is wrong with the pair, if anything. The text never quotes the key. */
export function flawOf({ cert, key }: KeyPair): string | undefined {
  try {
    return new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))
      ? undefined
      : 'tls.key is not the key of tls.crt';
  } catch {
    return 'tls.crt and tls.key must be a PEM certificate and its unencrypted PEM key';
  }
}

interface Request {
  readonly commonName: string;
  readonly key: string;
  readonly extensions: readonly x509.Extension[];
  readonly nowMs: number;
  readonly days: number;
  /** Self-signed, if absent. */
  readonly authority?: KeyPair;
}

async function sign({ commonName, key, extensions, nowMs, days, authority }: Request): Promise<KeyPair> {
  const subject = new x509.Name([{ CN: [commonName] }]);
  const signer = authority?.key ?? key;
  const signerBytes = createPrivateKey(signer).export({ type: 'pkcs8', format: 'der' });

  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: authority === undefined ? subject : new x509.X509Certificate(authority.cert).subjectName,
    notBefore: new Date(nowMs - BACKDATE_MS),
    notAfter: new Date(nowMs + days * DAY_MS),
    publicKey: publicKeyOf(key),
    signingKey: await webcrypto.subtle.importKey('pkcs8', signerBytes, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    // Python's strict checking refuses a chain without key identifiers.
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(publicKeyOf(key)),
      await x509.AuthorityKeyIdentifierExtension.create(publicKeyOf(signer)),
    ],
  });
  return { cert: `${certificate.toString('pem')}\n`, key };
}

function newKey(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: ALGORITHM.namedCurve });
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

function publicKeyOf(key: string): x509.PublicKey {
  return new x509.PublicKey(createPublicKey(key).export({ type: 'spki', format: 'der' }));
}
