import { parseAllDocuments } from 'yaml';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { eventually, helm, installOperator, OPERATOR_NAMESPACE, run } from './support/kubernetes.ts';
import { Prometheus } from './support/prometheus.ts';

const VARIABLES = { namespace: 'monitored', velo_cluster: 'demo', shard: '.*', __rate_interval: '1m', __range: '1h' };
/** These tell of the machine that the test runs on, not of Velo. */
const ABOUT_THE_MACHINE = 'VeloDiskFilling|VeloFsyncSlow';

let cluster: DeployedCluster;
let prometheus: Prometheus;
let objects;

async function render(...flags: string[]) {
  const text = await helm('template', 'velo', 'charts/velo', '-n', OPERATOR_NAMESPACE, ...flags);
  return parseAllDocuments(text).map((document) => document.toJS());
}

function dashboardQueries() {
  const dashboard = objects.find((object) => object.metadata.labels?.grafana_dashboard === '1').data['velo.json'];
  return JSON.parse(dashboard).panels.flatMap((panel) => (panel.targets ?? []).map((target) => target.expr));
}

async function firing() {
  const series = await prometheus.query(
    `ALERTS{alertstate="firing", alertname!~"${ABOUT_THE_MACHINE}", namespace=~"monitored|"}`,
  );
  return series.map(({ metric }) => metric.alertname).join();
}

beforeAll(async () => {
  await installOperator();
  objects = await render('--api-versions', 'monitoring.coreos.com/v1', '--set', 'monitoring.interval=2s');
  [cluster, prometheus] = await Promise.all([DeployedCluster.create('monitored'), Prometheus.start(objects)]);
  await cluster.healthy();
});
afterAll(() => Promise.all([prometheus?.stop(), cluster?.remove()]));

test("without Prometheus's CRDs the chart makes none of their objects, unless told to", async () => {
  const kindsOf = async (...flags) =>
    (await render(...flags)).map((object) => object.kind).filter((kind) => /^P(odMon|rom)/.test(kind));
  expect(await kindsOf()).toEqual([]);
  expect(await kindsOf('--set', 'monitoring.alerts=true')).toEqual(['PrometheusRule']);
});

test('every query of the dashboard returns data', async () => {
  const client = await cluster.connect();
  const queries = dashboardQueries();
  expect(queries.length).toBeGreaterThan(30);

  let round = 0;
  await eventually('data in every panel', async () => {
    round++;
    await Promise.all(
      Array.from({ length: 100 }, (_, index) => client.set(`key:${round}:${index}`, 'value '.repeat(2000))),
    );
    for (const query of queries) {
      const series = await prometheus.query(query.replaceAll(/\$(\w+)/g, (_, name) => VARIABLES[name]));
      if (series.length === 0) throw new Error(`no data for ${query}`);
    }
    return true;
  });
});

test('promtool passes every page of metrics, and the alerts name only metrics that exist', async () => {
  const { activeTargets } = await prometheus.get('targets');
  const targets = activeTargets.filter(({ labels }) => [OPERATOR_NAMESPACE, 'monitored'].includes(labels.namespace));
  expect(targets).toHaveLength(5);
  let pages = '';
  for (const { scrapeUrl } of targets) {
    const page = await (await fetch(scrapeUrl)).text();
    await run('promtool', ['check', 'metrics'], page);
    pages += page;
  }

  const { rules } = objects.find((object) => object.kind === 'PrometheusRule').spec.groups[0];
  const names = rules.flatMap((rule) => rule.expr.match(/velo_(?!cluster)\w+/g));
  expect(names.filter((name) => !pages.includes(`# TYPE ${name.replace(/_bucket$/, '')} `))).toEqual([]);
});

test('losing a replica fires the alert about replicas, and its return ends it', async () => {
  await eventually('a quiet start', async () => (await firing()) === '');
  const { primary, members } = await cluster.shard();
  const victim = members.find((member) => member.name !== primary);

  // Its volume is on that node, so the pod has nowhere to go.
  await cluster.kubectl('cordon', victim.node);
  try {
    await cluster.kubectl('delete', 'pod', victim.name, '--force', '--grace-period=0');
    await eventually('the alert', async () => (await firing()).includes('VeloTooFewReplicas'));
    expect(await firing()).toBe('VeloTooFewReplicas');
  } finally {
    await cluster.kubectl('uncordon', victim.node);
  }
  await eventually('the alert to end', async () => (await firing()) === '');
});
