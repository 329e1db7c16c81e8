import { X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { createSecureContext, type SecureContext } from 'node:tls';
import { type Credentials, parseSecrets, type PeerTls } from '../src/peer/credentials.ts';
import { LiveFile, readDirectory, readText } from './live-file.ts';
import type { Logger } from './log.ts';
import type { AgentOptions } from './options.ts';

export interface Certificate {
  readonly pem: PeerTls;
  readonly context: SecureContext;
  readonly expiresAtMs: number;
}

/** The tokens, passwords and certificates that the flags name, kept up to date. */
export class Secrets {
  readonly tokens: LiveFile<string[]>;
  readonly passwords: LiveFile<string[]> | undefined;
  readonly users: LiveFile<Map<string, string>> | undefined;
  readonly clientCertificate: LiveFile<Certificate> | undefined;
  readonly peerCertificate: LiveFile<Certificate> | undefined;

  constructor(
    { tokenFile, passwordFile, usersDir, clientTlsDir, peerTlsDir }: AgentOptions,
    private readonly log: Logger,
  ) {
    this.tokens = LiveFile.of(tokenFile, log, readText, atLeastOneSecret);
    if (passwordFile) this.passwords = LiveFile.of(passwordFile, log, readText, atLeastOneSecret);
    if (usersDir) this.users = LiveFile.of(usersDir, log, readDirectory, (files) => new Map(Object.entries(files)));
    if (clientTlsDir) this.clientCertificate = LiveFile.of(clientTlsDir, log, readKeyPair, parseCertificate);
    if (peerTlsDir) this.peerCertificate = LiveFile.of(peerTlsDir, log, readPeerTls, parseCertificate);
  }

  /** Calls `apply` now, and whenever a password or a user changes. */
  followLogins(apply: (logins: { passwords: string[]; users: Map<string, string> }) => void): void {
    const passwords = (): string[] => this.passwords?.current ?? [];
    let users = new Map<string, string>();
    apply({ passwords: passwords(), users });

    this.users?.follow((declared) => {
      users = new Map([...users].filter(([name]) => declared.has(name)));
      apply({ passwords: passwords(), users });
      // One at a time: a slip in one user's rules must not lock the others out, or keep a member from starting.
      for (const [name, rules] of declared) {
        if (users.get(name) === rules) continue;
        try {
          const changed = new Map(users).set(name, rules);
          apply({ passwords: passwords(), users: changed });
          users = changed;
        } catch (error) {
          this.log.error({ reason: (error as Error).message }, "ignored a user's rules");
        }
      }
    });
    this.passwords?.follow(() => apply({ passwords: passwords(), users }));
  }

  credentials(): Credentials {
    return { tokens: this.tokens.current, tls: this.peerCertificate?.current.pem };
  }
}

/** A file caught empty while it is rewritten must not open the store to everyone. */
function atLeastOneSecret(text: string): string[] {
  const secrets = parseSecrets(text);
  if (secrets.length === 0) throw new Error('it is empty');
  return secrets;
}

/** Clients show no certificate, so there is no authority to check one against. */
function readKeyPair(directory: string): PeerTls {
  return { cert: readText(join(directory, 'tls.crt')), key: readText(join(directory, 'tls.key')), ca: '' };
}

function readPeerTls(directory: string): PeerTls {
  const ca = readText(join(directory, 'ca.crt'));
  // Given no authority, Node would trust every public one.
  if (!ca.includes('BEGIN CERTIFICATE')) throw new Error('ca.crt holds no certificate');
  return { ...readKeyPair(directory), ca };
}

function parseCertificate(pem: PeerTls): Certificate {
  if (pem.key === '') throw new Error('tls.key is empty');
  // This also refuses a key that is not the certificate's, as when only one of them has been renewed so far.
  const context = createSecureContext(pem);
  return { pem, context, expiresAtMs: Date.parse(new X509Certificate(pem.cert).validTo) };
}
