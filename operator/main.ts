import express from 'express';
import { pino } from 'pino';
import { Connection } from '../src/kube/connection.ts';
import { Operator } from './operator.ts';
import { parseOptions } from './options.ts';

const options = parseOptions(process.argv.slice(2));
const log = pino({
  level: options.logLevel,
  base: undefined,
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
});
const operator = new Operator(new Connection({ kubeconfig: options.kubeconfig }), options, log);

// Neither probe asks the API server: when that is in trouble, restarting the operator makes things worse.
express()
  .disable('x-powered-by')
  .get('/healthz', (_request, response) => void response.sendStatus(200))
  .get('/readyz', (_request, response) => void response.sendStatus(operator.ready ? 200 : 503))
  .get('/metrics', async (_request, response) => {
    const { registry } = operator.metrics;
    response.type(registry.contentType).send(await registry.metrics());
  })
  .listen({ port: options.httpPort, host: options.bind }, (error?: Error) => {
    if (error) throw error;
    log.info({ image: options.image, namespaces: options.watchNamespaces ?? 'all' }, 'started');
    operator.start();
  });

async function shutDown(): Promise<void> {
  await operator.stop().catch((error: unknown) => log.warn({ error: String(error) }, 'cannot give up the Lease'));
  process.exit(0);
}
process.once('SIGTERM', shutDown).once('SIGINT', shutDown);
