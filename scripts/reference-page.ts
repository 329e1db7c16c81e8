import { API_VERSION } from '../src/spec/cluster.ts';
import { type CustomResource, customResources } from '../src/spec/crds.ts';
import { type JsonSchema, structuralSchema } from '../src/spec/json-schema.ts';

/** The Markdown page that lists every field. */
export function referencePage(): string {
  const introduction = [
    '# Resource reference',
    'Generated from `src/spec/` by `make generate`. `kubectl explain` shows the same text.',
    'A size is written as in Kubernetes: `512Mi`, `10Gi`.',
  ];
  return `${[...introduction, ...customResources.flatMap(section)].join('\n\n')}\n`;
}

function section({ kind, description, name, spec, status }: CustomResource): string[] {
  const { maxLength } = structuralSchema(name) as { maxLength?: number };
  return [
    `## ${kind}`,
    `${description} Its \`apiVersion\` is \`${API_VERSION}\`, and its name has at most ${maxLength} characters.`,
    '### spec',
    table(['Field', 'Values', 'Default', 'Meaning'], rows(structuralSchema(spec), '')),
    '### status',
    table(
      ['Field', 'Meaning'],
      rows(structuralSchema(status), '').map(([field, , , meaning]) => [field, meaning]),
    ),
  ];
}

function rows({ properties = {}, required = [] }: JsonSchema, prefix: string): string[][] {
  return Object.entries(properties).flatMap(([name, field]) => {
    const path = prefix + name;
    const fallback = required.includes(name) ? 'required' : defaultOf(field);
    const row = [`\`${path}\``, valuesOf(field), fallback, field.description ?? ''];
    const children = field.items ? rows(field.items, `${path}[].`) : rows(field, `${path}.`);
    return field.description === undefined ? children : [row, ...children];
  });
}

function valuesOf(field: JsonSchema): string {
  const range = field['x-kubernetes-validations']?.find(({ message }) => message.startsWith('must be between'));
  if (range) return range.message.replace(/must be between (\S+) and/, '$1 to');
  if (field.enum) return field.enum.map((value) => `\`${value}\``).join(', ');
  if (field.maximum !== undefined) return `${field.minimum} to ${field.maximum}`;
  return field.properties ? '' : ({ array: 'list', object: 'map' }[field.type ?? ''] ?? field.type ?? '');
}

function defaultOf(field: JsonSchema): string {
  const text = typeof field.default === 'string' ? field.default : JSON.stringify(field.default);
  return text === undefined || text === '{}' || text === '[]' ? '' : `\`${text}\``;
}

function table(headings: readonly string[], body: readonly string[][]): string {
  return [headings, headings.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
