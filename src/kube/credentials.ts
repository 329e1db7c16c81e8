import { type Credentials, parseSecrets } from '../peer/credentials.ts';
import { type Secret, secretText } from './kinds.ts';

/** What it takes to talk to a cluster's members, from the Secret that they mount. */
export function credentialsIn(secret: Secret): Credentials {
  const [token, cert, key, ca] = ['token', 'tls.crt', 'tls.key', 'ca.crt'].map((name) => secretText(secret, name));
  return { tokens: parseSecrets(token ?? ''), tls: cert && key && ca ? { cert, key, ca } : undefined };
}
