import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';

const PYTHON = path.resolve('build/s3-venv/bin/python');

/** `lost` is a request that the server carries out, and whose answer never comes. */
export type Fault = 'error' | 'reset' | 'silence' | 'lost';

/** moto, with the bucket `backups`, behind a proxy that injects faults. `make compat` and `make e2e` install it. */
export class S3Server {
  /** `METHOD /path?query`, of each request that reached the server. */
  readonly requests: string[] = [];
  readonly credentialsFile = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'velo-s3-')), 'credentials');
  faultOf: (request: string) => Fault | undefined = () => undefined;
  endpoint = '';
  private readonly proxy = http.createServer((request, response) =>
    this.relay(request, response).catch(() => response.destroy()),
  );

  static async start({ host = '127.0.0.1', checksSignatures = false } = {}) {
    const child = spawn(
      PYTHON,
      ['test/compat/backup/serve_s3.py', ...(checksSignatures ? ['--check-signatures'] : [])],
      { stdio: ['pipe', 'pipe', 'inherit'] },
    );
    await once(child, 'spawn');
    const [line] = await once(createInterface({ input: child.stdout }), 'line');
    const { port, id, secret } = JSON.parse(line);
    const server = new S3Server(child, port, { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret });
    fs.writeFileSync(server.credentialsFile, `AWS_ACCESS_KEY_ID=${id}\nAWS_SECRET_ACCESS_KEY=${secret}\n`);
    await once(server.proxy.listen(0, host), 'listening');
    server.endpoint = `http://${host}:${(server.proxy.address() as AddressInfo).port}`;
    return server;
  }

  private constructor(
    private readonly child: ChildProcess,
    private readonly port: number,
    readonly keys: Record<string, string>,
  ) {}

  location(prefix: string) {
    return {
      url: `s3://backups/${prefix}`,
      endpoint: this.endpoint,
      region: 'us-east-1',
      credentialsFile: this.credentialsFile,
    };
  }

  async stop() {
    this.proxy.close().closeAllConnections();
    this.child.kill();
    await once(this.child, 'exit');
    fs.rmSync(path.dirname(this.credentialsFile), { recursive: true });
  }

  private async relay(request: http.IncomingMessage, response: http.ServerResponse) {
    const { method, url, headers } = request;
    const body = await buffer(request);
    const fault = this.faultOf(`${method} ${url}`);
    if (fault === 'silence') return;
    if (fault === 'reset') return void response.destroy();
    if (fault === 'error') return void response.writeHead(503).end('<Error><Code>SlowDown</Code></Error>');

    this.requests.push(`${method} ${url}`);
    const [answer] = await once(
      http.request({ host: '127.0.0.1', port: this.port, method, path: url, headers }).end(body),
      'response',
    );
    const answered = await buffer(answer);
    if (fault === 'lost') response.destroy();
    else response.writeHead(answer.statusCode, answer.headers).end(answered);
  }
}
