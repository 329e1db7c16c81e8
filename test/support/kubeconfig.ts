import { writeFileSync } from 'node:fs';

/** Writes a kubeconfig for a plain HTTP server on loopback, and returns its path. */
export function writeKubeconfig(directory: string, port: number) {
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name: 'test', cluster: { server: `http://127.0.0.1:${port}`, 'insecure-skip-tls-verify': true } }],
    users: [{ name: 'test', user: { token: 'test-token' } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test', namespace: 'team' } }],
    'current-context': 'test',
  };
  writeFileSync(`${directory}/kubeconfig`, JSON.stringify(config));
  return `${directory}/kubeconfig`;
}
