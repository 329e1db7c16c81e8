import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import { sameSecret } from '../src/peer/credentials.ts';
import type { MemberName } from '../src/replication/member-options.ts';
import type { MemberStatus } from '../src/replication/status.ts';
import { type Facts, Metrics } from './metrics/metrics.ts';

/** A replica that is further behind than this is taken out of the Services. */
const MAX_READY_LAG_MS = 5000;

export interface HttpSources {
  readonly self: MemberName;
  status(): MemberStatus;
  facts(): Facts;
  tokens(): readonly string[];
  onError(error: Error): void;
}

export function createApp(sources: HttpSources): Express {
  const metrics = new Metrics(sources.self);
  const app = express().disable('x-powered-by').disable('etag');

  app.get('/healthz', (_request, response) => say(response, 200, 'ok'));

  app.get('/readyz', (_request, response) => {
    const reason = whyNotReady(sources.status());
    say(response, reason === undefined ? 200 : 503, reason ?? 'ok');
  });

  app.get('/metrics', async (_request, response) => {
    const text = await metrics.render(sources.facts());
    response.setHeader('Content-Type', metrics.contentType).end(text);
  });

  app.get('/status', (request, response) => {
    const given = request.get('Authorization') ?? '';
    if (sources.tokens().some((token) => sameSecret(given, `Bearer ${token}`))) response.json(sources.status());
    else say(response.set('WWW-Authenticate', 'Bearer'), 401, "send the cluster's token, or use `velo status`");
  });

  app.use((_request, response) => say(response, 404, 'this port has /metrics, /healthz, /readyz and /status'));
  app.use((error: Error, _request: Request, response: Response, _next: NextFunction) => {
    sources.onError(error);
    say(response, 500, "failed: see the member's log");
  });
  return app;
}

function whyNotReady({ stopping, role, state, lagMs }: MemberStatus): string | undefined {
  if (stopping) return 'stopping';
  if (role === 'primary' || state === 'upToDate' || (state === 'catchUp' && lagMs < MAX_READY_LAG_MS)) return undefined;
  return `not caught up with a primary (${state})`;
}

function say(response: Response, status: number, text: string): void {
  response.status(status).type('text').send(`${text}\n`);
}
