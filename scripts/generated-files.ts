import { stringify } from 'yaml';
import { API_GROUP } from '../src/spec/cluster.ts';
import { customResourceDefinition, customResources, pluralOf } from '../src/spec/crds.ts';
import { commandsPage } from './commands-page.ts';
import { dashboardJson } from './dashboard/dashboard.ts';
import { layerRules } from './layers.ts';
import { referencePage } from './reference-page.ts';

const NOTICE = '# Generated from src/spec/ by `make generate`.\n';

/** The text of every file that is made from source, by its path. */
export function generatedFiles(): Record<string, string> {
  const files: Record<string, string> = {
    '.oxlint-layers.json': layerRules(),
    'docs/reference.md': referencePage(),
    'docs/commands.md': commandsPage(),
    'charts/velo/files/dashboard.json': dashboardJson(),
  };
  for (const resource of customResources) {
    const name = `${API_GROUP}_${pluralOf(resource)}.yaml`;
    const definition = NOTICE + stringify(customResourceDefinition(resource), { lineWidth: 120 });
    files[`crds/${name}`] = definition;
    // Helm never upgrades what is in a chart's crds/ folder, so the chart has them as templates.
    files[`charts/velo/templates/crds/${name}`] = `{{- if .Values.crds.install }}\n${definition}{{- end }}\n`;
  }
  return files;
}
