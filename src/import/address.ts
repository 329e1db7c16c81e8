import { isIP } from 'node:net';
import type { ConnectOptions } from '../resp/client.ts';

const DEFAULT_PORT = 6379;

/** An import that cannot go on. Its message says why, and what to do. */
export class ImportError extends Error {}

export interface Secrets {
  /** It takes the place of any in the URL. */
  readonly password?: string;
  /** The certificate authority to trust, in place of the usual ones. */
  readonly ca?: string;
}

export function isUrl(text: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(text);
}

/** Reads `redis://[user][:password]@host[:port]`, or `rediss://` for TLS. Its errors never repeat the password. */
export function parseRedisUrl(text: string, { password, ca }: Secrets = {}): ConnectOptions {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const usesTls = url?.protocol === 'rediss:';
  if (url === undefined || (url.protocol !== 'redis:' && !usesTls) || url.hostname === '') {
    throw new ImportError('a URL must be redis://[user:password@]host[:port], or rediss://... for TLS');
  }
  if (!/^(\/0?)?$/.test(url.pathname + url.search + url.hash)) {
    throw new ImportError('every database is imported, so the URL must end after its host and port');
  }
  if (ca !== undefined && !usesTls) throw new ImportError('a certificate authority is for TLS: use rediss://');

  const host = url.hostname.replace(/^\[(.*)\]$/, '$1');
  return {
    host,
    port: Number(url.port || DEFAULT_PORT),
    username: percentDecoded(url.username),
    password: password ?? percentDecoded(url.password),
    tls: usesTls ? { ca, servername: isIP(host) ? undefined : host } : undefined,
  };
}

function percentDecoded(text: string): string {
  if (/%(?![\da-f]{2})/i.test(text)) throw new ImportError('in a URL, write % as %25');
  return Buffer.from(
    text.replace(/%(..)/g, (_, digits) => String.fromCharCode(Number.parseInt(digits, 16))),
    'latin1',
  ).toString();
}
