import { ReduceDataOptionsBuilder, BigValueColorMode } from '@grafana/grafana-foundation-sdk/common';
import {
  DashboardBuilder,
  DashboardCursorSync,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  RowBuilder,
  VariableRefresh,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as TimeseriesBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { type Chart, HEADLINES, ROWS } from './charts.ts';

const DATASOURCE = { type: 'prometheus', uid: '${datasource}' };
const SELECTOR = 'namespace="$namespace", velo_cluster="$velo_cluster", shard=~"$shard"';

function variable(name: string, label: string, within: string): QueryVariableBuilder {
  return new QueryVariableBuilder(name)
    .label(label)
    .datasource(DATASOURCE)
    .query(`label_values(velo_epoch{${within}}, ${name})`)
    .refresh(VariableRefresh.OnTimeRangeChanged);
}

function describe<Panel extends StatBuilder | TimeseriesBuilder>(panel: Panel, chart: Chart): Panel {
  panel.title(chart.title).unit(chart.unit).min(0).datasource(DATASOURCE);
  for (const [index, [legend, query]] of Object.entries(chart.queries).entries()) {
    panel.withTarget(
      new DataqueryBuilder().refId('ABC'[index]).expr(query.replaceAll('…', SELECTOR)).legendFormat(legend),
    );
  }
  return panel;
}

/** The Grafana dashboard, as JSON. */
export function dashboardJson(): string {
  const dashboard = new DashboardBuilder('Velo')
    .uid('velo')
    .tags(['velo'])
    .refresh('30s')
    .time({ from: 'now-1h', to: 'now' })
    .tooltip(DashboardCursorSync.Crosshair)
    .withVariable(new DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'))
    .withVariable(variable('namespace', 'Namespace', ''))
    .withVariable(variable('velo_cluster', 'Cluster', 'namespace="$namespace"'))
    .withVariable(
      variable('shard', 'Shard', 'namespace="$namespace", velo_cluster="$velo_cluster"')
        .multi(true)
        .includeAll(true)
        .allValue('.*'),
    );

  for (const chart of HEADLINES) {
    const latest = new ReduceDataOptionsBuilder().calcs(['lastNotNull']);
    dashboard.withPanel(
      describe(new StatBuilder(), chart).reduceOptions(latest).colorMode(BigValueColorMode.None).span(4).height(4),
    );
  }
  for (const [title, charts] of Object.entries(ROWS)) {
    dashboard.withRow(new RowBuilder(title));
    for (const chart of charts) dashboard.withPanel(describe(new TimeseriesBuilder(), chart).span(8).height(7));
  }
  return `${JSON.stringify(dashboard.build(), undefined, 1)}\n`;
}
