import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { stringify } from 'yaml';
import { kinds } from '../../../src/kube/kinds.ts';
import { claimPorts } from '../../support/ports.ts';
import { api, eventually } from './kubernetes.ts';

const TARGETS = 'targets.json';

const meta = (name: string) => `__meta_kubernetes_${name.replaceAll(/\W/g, '_')}`;
const keep = (name: string, regex: string) => ({ action: 'keep', source_labels: [meta(name)], regex });

/** What the Prometheus Operator, which cannot be installed here, would make of a PodMonitor. */
function scrapeConfigOf({ metadata, spec }) {
  const [endpoint] = spec.podMetricsEndpoints;
  const names = spec.namespaceSelector?.any ? [] : (spec.namespaceSelector?.matchNames ?? [metadata.namespace]);
  return {
    job_name: metadata.name,
    scrape_interval: endpoint.interval,
    honor_labels: endpoint.honorLabels ?? false,
    file_sd_configs: [{ files: [TARGETS] }],
    relabel_configs: [
      keep('namespace', names.join('|') || '.*'),
      ...Object.entries(spec.selector.matchLabels ?? {}).map(([key, value]) => keep(`pod_label_${key}`, String(value))),
      ...(spec.selector.matchExpressions ?? []).map(({ key }) => keep(`pod_labelpresent_${key}`, 'true')),
      keep('pod_container_port_name', endpoint.port),
      { source_labels: [meta('namespace')], target_label: 'namespace' },
      { source_labels: [meta('pod_name')], target_label: 'pod' },
    ],
  };
}

/** Debian builds Prometheus without Kubernetes discovery, so this lists the pods as that would. */
async function discoverPods(directory: string) {
  const { items } = await api.list(kinds.pod, {});
  const groups = items
    .filter(({ status }) => status?.podIP)
    .flatMap(({ metadata, spec, status }) => {
      const labels = Object.entries(metadata.labels ?? {}).flatMap(([key, value]) => [
        [meta(`pod_label_${key}`), value],
        [meta(`pod_labelpresent_${key}`), 'true'],
      ]);
      const pod = {
        ...Object.fromEntries(labels),
        [meta('namespace')]: metadata.namespace,
        [meta('pod_name')]: metadata.name,
      };
      return (spec!.containers[0].ports ?? []).map(({ name, containerPort }) => ({
        targets: [`${status!.podIP}:${containerPort}`],
        labels: { ...pod, [meta('pod_container_port_name')]: name },
      }));
    });
  fs.writeFileSync(path.join(directory, 'next'), JSON.stringify(groups));
  fs.renameSync(path.join(directory, 'next'), path.join(directory, TARGETS));
}

/** A real Prometheus, set up from the chart's PodMonitors and PrometheusRule, with each alert's wait cut short. */
export class Prometheus {
  static async start(objects) {
    const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-prometheus-'));
    const { groups } = objects.find((object) => object.kind === 'PrometheusRule').spec;
    const hurried = groups.map((group) => ({ ...group, rules: group.rules.map((rule) => ({ ...rule, for: '2s' })) }));
    const scrape_configs = objects.filter((object) => object.kind === 'PodMonitor').map(scrapeConfigOf);
    const config = { global: { evaluation_interval: '1s' }, rule_files: ['rules.yaml'], scrape_configs };
    fs.writeFileSync(path.join(directory, 'rules.yaml'), stringify({ groups: hurried }));
    fs.writeFileSync(path.join(directory, 'config.yaml'), stringify(config));

    await discoverPods(directory);

    const { base, release } = await claimPorts();
    const address = `127.0.0.1:${base}`;
    const flags = ['--config.file=config.yaml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
    const prometheus = new Prometheus(
      address,
      directory,
      spawn('prometheus', flags, { cwd: directory, stdio: 'ignore' }),
    );
    await eventually('Prometheus to start', () => prometheus.query('vector(1)')).finally(release);
    return prometheus;
  }

  private constructor(
    private readonly address: string,
    private readonly directory: string,
    private readonly process: ChildProcess,
  ) {}

  async get(route: string, parameters = {}) {
    await discoverPods(this.directory);
    const answer = await (
      await fetch(`http://${this.address}/api/v1/${route}?${new URLSearchParams(parameters)}`)
    ).json();
    if (answer.status !== 'success') throw new Error(answer.error);
    return answer.data;
  }

  /** The series that have a number now. */
  async query(query: string) {
    return (await this.get('query', { query })).result.filter(({ value }) => Number.isFinite(Number(value[1])));
  }

  async stop() {
    this.process.kill('SIGKILL');
    await once(this.process, 'exit');
    fs.rmSync(this.directory, { recursive: true });
  }
}
