import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { writeKubeconfig } from '../../support/kubeconfig.ts';
import { api, IMAGE, OPERATOR_NAMESPACE } from './kubernetes.ts';

/** Runs an operator behind a proxy that delays every watch event, and nothing else. Returns how to stop it. */
export async function startLateOperator(delayMs: number) {
  const credentials = await api.connection.options();
  const proxy = http.createServer((request, response) => {
    const { method, headers, url = '' } = request;
    const later = (action: () => void) => (url.includes('watch=true') ? setTimeout(action, delayMs) : action());
    const options = { ...credentials, method, headers: { 'content-type': headers['content-type'] } };
    const upstream = https.request(api.connection.server + url, options, (answer) => {
      response.writeHead(answer.statusCode!).flushHeaders();
      answer.on('data', (chunk) => later(() => response.write(chunk))).on('close', () => later(() => response.end()));
    });
    request.pipe(upstream).on('error', () => response.destroy());
    response.on('close', () => response.writableEnded || upstream.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');

  const directory = fs.mkdtempSync(`${tmpdir()}/velo-`);
  const kubeconfig = writeKubeconfig(directory, (proxy.address() as AddressInfo).port);
  const flags = [
    `--image=${IMAGE}`,
    `--namespace=${OPERATOR_NAMESPACE}`,
    `--kubeconfig=${kubeconfig}`,
    '--http-port=0',
  ];
  const operator = spawn(process.execPath, ['dist/operator/main.js', ...flags], { stdio: 'ignore' });
  const exited = once(operator, 'exit');

  return async () => {
    operator.kill();
    await exited;
    proxy.close().closeAllConnections();
    fs.rmSync(directory, { recursive: true });
  };
}
