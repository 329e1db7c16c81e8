import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { KubeConfig } from '@kubernetes/client-node';
import { ApiError } from './api-error.ts';

/** Where the client library points when it finds no configuration at all. */
const NO_CONFIGURATION = 'http://localhost:8080';
const IDLE_SOCKET_MS = 30_000;
const MAX_IDLE_SOCKETS = 4;

export interface Target {
  /** By default `$KUBECONFIG`, then `~/.kube/config`, then the pod's service account. */
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly namespace?: string;
}

export interface ApiRequest {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  readonly path: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly body?: unknown;
  readonly contentType?: string;
}

/** Authenticated HTTP to one API server, over sockets that are kept alive. */
export class Connection {
  readonly server: string;
  /** The namespace asked for, or else the context's. */
  readonly namespace: string;
  private readonly config: KubeConfig;
  private readonly transport: typeof http | typeof https;
  private readonly agent: http.Agent;

  constructor(target: Target) {
    this.config = loadConfig(target.kubeconfig);
    if (target.context !== undefined) this.config.setCurrentContext(target.context);

    const context = this.config.getContextObject(this.config.getCurrentContext());
    const server = this.config.getCurrentCluster()?.server;
    if (context === null && target.context !== undefined) {
      throw new Error(
        `the kubeconfig has no context ${JSON.stringify(target.context)}; see kubectl config get-contexts`,
      );
    }
    if (server === undefined || (server === NO_CONFIGURATION && context?.name === 'loaded-context')) {
      throw new Error('no Kubernetes cluster is configured; set KUBECONFIG, or choose a context');
    }

    this.server = server.replace(/\/$/, '');
    this.namespace = target.namespace ?? context?.namespace ?? 'default';
    this.transport = server.startsWith('http:') ? http : https;
    this.agent = new this.transport.Agent({
      keepAlive: true,
      timeout: IDLE_SOCKET_MS,
      maxFreeSockets: MAX_IDLE_SOCKETS,
    });
  }

  /** Credentials are looked up for each request, since tokens and certificates expire. */
  async options(): Promise<RequestOptions> {
    const options: RequestOptions = {};
    await this.config.applyToHTTPSOptions(options);
    // The library makes a new agent, and so a new TLS session, every time. Only a proxy needs its agent.
    return this.config.getCurrentCluster()?.proxyUrl ? options : { ...options, agent: this.agent };
  }

  /** Resolves when a successful response begins. `signal` ends the request at any point, its body included. */
  async open(request: ApiRequest, signal: AbortSignal): Promise<IncomingMessage> {
    const response = await this.send(request, signal);
    const status = response.statusCode ?? 0;
    if (status < 300) return response;
    throw new ApiError(status, explanation(await text(response)) ?? `${request.method} ${request.path}: ${status}`);
  }

  /** After a timeout, the other sockets to the same server are probably dead too. */
  dropIdleSockets(): void {
    for (const socket of Object.values(this.agent.freeSockets).flat()) socket?.destroy();
  }

  close(): void {
    this.agent.destroy();
  }

  private async send(request: ApiRequest, signal: AbortSignal): Promise<IncomingMessage> {
    const url = new URL(this.server + request.path);
    for (const [name, value] of Object.entries(request.query ?? {})) {
      if (value !== undefined) url.searchParams.set(name, value);
    }

    const options = await this.options();
    const body = request.body === undefined ? '' : JSON.stringify(request.body);
    const headers = {
      ...options.headers,
      'user-agent': 'velo',
      'content-type': request.contentType ?? 'application/json',
      'content-length': Buffer.byteLength(body),
    };

    return new Promise((resolve, reject) => {
      let answered = false;
      const outgoing = this.transport.request(url, { ...options, method: request.method, headers, signal });
      outgoing.on('response', (response) => {
        answered = true;
        resolve(response);
      });
      outgoing.on('error', (error: NodeJS.ErrnoException) => {
        // The server may close an idle socket just as it is picked up again.
        if (!answered && outgoing.reusedSocket && error.code === 'ECONNRESET') resolve(this.send(request, signal));
        else reject(error);
      });
      outgoing.end(body);
    });
  }
}

function explanation(body: string): string | undefined {
  try {
    return (JSON.parse(body) as { message?: string }).message;
  } catch {
    return body.trim().slice(0, 200) || undefined;
  }
}

function loadConfig(file: string | undefined): KubeConfig {
  const config = new KubeConfig();
  try {
    if (file === undefined) config.loadFromDefault();
    else config.loadFromFile(file);
  } catch (error) {
    // The library takes the file's shape on trust. It quotes the lines round a syntax error, which may hold a key.
    const reason =
      error instanceof TypeError ? 'it is empty, or not a kubeconfig' : (error as Error).message.split('\n')[0];
    throw new Error(`cannot read ${file ?? (process.env.KUBECONFIG || '~/.kube/config')}: ${reason}`);
  }
  return config;
}
