import { X509Certificate } from 'node:crypto';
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
    if (clientTlsDir) {
      this.clientCertificate = LiveFile.of(clientTlsDir, log, readDirectory, (files) => certificateIn(files, []));
    }
    if (peerTlsDir) {
      this.peerCertificate = LiveFile.of(peerTlsDir, log, readDirectory, (files) => certificateIn(files, ['ca.crt']));
    }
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

function certificateIn(files: Record<string, string>, alsoNeeded: readonly string[]): Certificate {
  const missing = ['tls.crt', 'tls.key', ...alsoNeeded].find((name) => !files[name]);
  if (missing !== undefined) throw new Error(`it has no ${missing}`);

  const pem = { cert: files['tls.crt'], key: files['tls.key'], ca: files['ca.crt'] };
  // This also refuses a key that is not the certificate's, as when only one of them has been renewed so far.
  const context = createSecureContext(pem);
  return { pem, context, expiresAtMs: Date.parse(new X509Certificate(pem.cert).validTo) };
}
