import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

/** PEM text, as in cert-manager's `tls.crt`, `tls.key` and `ca.crt`. */
export interface PeerTls {
  readonly cert: string;
  readonly key: string;
  readonly ca: string;
}

export interface Credentials {
  /** Any of them is accepted, so that the token can be rotated. */
  readonly tokens: readonly string[];
  /** When present, peers must use mutual TLS. */
  readonly tls?: PeerTls;
}

/** Who this end of a peer connection is. */
export interface PeerIdentity {
  readonly cluster: string;
  readonly name: string;
  /** Asked for each new connection, so renewed credentials need no restart. */
  credentials(): Credentials;
}

/** The credential of followers. The cluster's token cannot be worked out from it. */
export function followerToken(token: string): string {
  return createHmac('sha256', token).update('velo follower token').digest('base64url');
}

/** The secrets in a file that holds one to a line. */
export function parseSecrets(text: string): string[] {
  return text.split(/\r?\n/).filter((line) => line !== '');
}

/** Compares in a time that says nothing of where they differ. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(createHash('sha256').update(a).digest(), createHash('sha256').update(b).digest());
}
