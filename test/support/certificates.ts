import fs from 'node:fs';
import path from 'node:path';
import { issueAuthority, issueCertificate, type KeyPair } from '../../operator/resources/certificates.ts';
import type { PeerTls } from '../../src/peer/credentials.ts';

export function newAuthority() {
  return issueAuthority('test authority', Date.now());
}

/** A certificate for loopback, good for both ends of a connection. */
export async function newCertificate(authority: KeyPair, commonName = 'member'): Promise<PeerTls> {
  const pair = await issueCertificate(authority, { commonName, hosts: ['127.0.0.1'] }, Date.now());
  return { ...pair, ca: authority.cert };
}

export function writeCertificate(directory: string, { cert, key, ca }: PeerTls) {
  fs.mkdirSync(directory, { recursive: true });
  for (const [name, text] of Object.entries({ 'tls.crt': cert, 'tls.key': key, 'ca.crt': ca })) {
    fs.writeFileSync(path.join(directory, name), text);
  }
}
