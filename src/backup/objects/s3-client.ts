import { readFile } from 'node:fs/promises';
import http from 'node:http';
import https from 'node:https';
import { setTimeout as delay } from 'node:timers/promises';
import { parseEnv } from 'node:util';
import aws4 from 'aws4';
import { BackupError, PART_BYTES } from './object-store.ts';

export interface S3Options {
  readonly endpoint: string;
  readonly region: string;
  /** Both are read for each request, so they can be rotated. */
  readonly credentialsFile: string;
  readonly caFile?: string;
  /** A request is given up after this much silence, or after DEADLINE_FACTOR times as long in all. */
  readonly silenceMs?: number;
}

export interface S3Request {
  readonly method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  readonly path: string;
  readonly query?: Record<string, string>;
  readonly headers?: Record<string, string>;
  readonly body?: Buffer;
  /** Error codes that are answers, to be returned. */
  readonly expected?: readonly string[];
}

export interface S3Response {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  readonly body: Buffer;
  /** S3's code for the error, if it is one. */
  readonly code?: string;
}

const SILENCE_MS = 10_000;
const DEADLINE_FACTOR = 12;
const ATTEMPTS = 6;
const FIRST_RETRY_MS = 100;
const MAX_QUOTED_LENGTH = 200;
const PASSING_CODES = ['RequestTimeout', 'InternalError', 'SlowDown', 'ConditionalRequestConflict'];
const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'", '#34': '"' };

/** Signed requests to one endpoint, with deadlines and retries. It follows no redirect. */
export class S3Client {
  private readonly endpoint: URL;

  constructor(private readonly options: S3Options) {
    this.endpoint = new URL(options.endpoint);
  }

  async send(request: S3Request): Promise<S3Response> {
    for (let attempt = 1; ; attempt++) {
      const outcome = await this.exchange(await this.sign(request), request).catch((error: Error) => error);
      if ('status' in outcome && (!outcome.code || request.expected?.includes(outcome.code))) return outcome;
      if (attempt === ATTEMPTS || !mayPass(outcome)) {
        throw new BackupError(`${request.method} ${this.endpoint.origin}${request.path} failed: ${describe(outcome)}`);
      }
      await delay(FIRST_RETRY_MS * 2 ** (attempt - 1) * (0.5 + Math.random()));
    }
  }

  private async sign({ method, path, query = {}, headers, body }: S3Request): Promise<https.RequestOptions> {
    const { region, credentialsFile, caFile } = this.options;
    const search = Object.entries(query).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
    const signed = aws4.sign(
      {
        ...{ service: 's3', region, method, body, host: this.endpoint.host },
        path: search.length === 0 ? path : `${path}?${search.join('&')}`,
        headers: { ...headers, ...(body && { 'Content-Type': 'application/octet-stream' }) },
      },
      await readCredentials(credentialsFile),
    );
    return {
      method,
      path: signed.path,
      headers: signed.headers,
      ca: (caFile && (await readFile(caFile, 'utf8'))) || undefined,
    };
  }

  private exchange(options: https.RequestOptions, { method, body }: S3Request): Promise<S3Response> {
    const { silenceMs = SILENCE_MS } = this.options;
    const transport = this.endpoint.protocol === 'https:' ? https : http;
    const limits = { timeout: silenceMs, signal: AbortSignal.timeout(silenceMs * DEADLINE_FACTOR) };
    return new Promise((resolve, reject) => {
      const request = transport.request(this.endpoint, { ...options, ...limits }, (response) =>
        readResponse(response, method).then(resolve, reject),
      );
      request.on('timeout', () => request.destroy(new Error(`no answer for ${silenceMs} ms`)));
      request.on('error', reject).end(body);
    });
  }
}

/** The contents of each element of that name. S3's answers are flat enough to need no more of XML. */
export function elementsOf(xml: string, name: string): string[] {
  return Array.from(xml.matchAll(new RegExp(`<${name}>(.*?)</${name}>`, 'gs')), ([, inner]) => inner);
}

export function textOf(xml: string, name: string): string | undefined {
  return elementsOf(xml, name)[0]?.replaceAll(/&(#?\w+);/g, (entity, word: string) => ENTITIES[word] ?? entity);
}

async function readCredentials(file: string): Promise<aws4.Credentials> {
  const variables = parseEnv((await readFile(file, 'utf8')).trimStart()) as Record<string, string | undefined>;
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = variables;
  if (!accessKeyId || !secretAccessKey)
    throw new BackupError(`${file} must set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY`);
  return { accessKeyId, secretAccessKey, sessionToken: variables.AWS_SESSION_TOKEN };
}

async function readResponse(response: http.IncomingMessage, method: string): Promise<S3Response> {
  const pieces: Buffer[] = [];
  let bytes = 0;
  for await (const piece of response as AsyncIterable<Buffer>) {
    if ((bytes += piece.length) > PART_BYTES) throw new Error('the answer is longer than was asked for');
    pieces.push(piece);
  }
  const { statusCode: status = 0, headers } = response;
  const body = Buffer.concat(pieces);
  // The end of a multipart upload can fail after its status has been sent.
  const isError = status >= 300 || (method === 'POST' && body.includes('<Error>'));
  return { status, headers, body, code: isError ? (textOf(body.toString(), 'Code') ?? `HTTP ${status}`) : undefined };
}

function mayPass(outcome: S3Response | Error): boolean {
  return (
    !('status' in outcome) ||
    outcome.status >= 500 ||
    outcome.status === 429 ||
    PASSING_CODES.includes(outcome.code ?? '')
  );
}

function describe(outcome: S3Response | Error): string {
  if (!('status' in outcome)) return outcome.message || String((outcome as NodeJS.ErrnoException).code);
  const message = textOf(outcome.body.toString(), 'Message');
  return `${outcome.code}${message ? ` (${message})` : ''}`.slice(0, MAX_QUOTED_LENGTH);
}
