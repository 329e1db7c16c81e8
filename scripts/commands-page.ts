import { dataCommands } from '../src/commands/table.ts';
import type { Parts } from '../src/server/assembly.ts';
import { Catalog, groupOf, GROUPS, type Row } from '../src/server/catalog.ts';
import { REFUSED } from '../src/server/commands/refused.ts';
import { serverCommands } from '../src/server/commands/table.ts';
import { clusterCommands } from '../src/sharding/cluster-protocol/commands.ts';
import { Directory } from '../src/sharding/directory.ts';
import { PARAMETERS, type Parameter } from '../src/server/config-parameters.ts';

const TITLES: Readonly<Record<string, string>> = {
  generic: 'Keys and databases',
  string: 'Strings',
  hash: 'Hashes',
  list: 'Lists',
  set: 'Sets',
  'sorted-set': 'Sorted sets',
  stream: 'Streams',
  bitmap: 'Bitmaps',
  hyperloglog: 'HyperLogLog',
  geo: 'Geo',
  scripting: 'Scripts and functions',
  pubsub: 'Pub/sub',
  transactions: 'Transactions',
  connection: 'Connections',
  server: 'Server',
};

const INTRODUCTION = `# Commands

<!-- Written by \`make generate\` from the command table. -->

Velo has the commands of Redis 7.0, with the same arguments, replies and errors, and the hash-field expiry of Redis 7.4.
The last column gives each known difference. [Those that steer Redis's own machinery](#refused) are refused.
[Clients](clients.md) covers ports, failover and limits.`;

export function commandsPage(): string {
  const catalog = new Catalog();
  // Nothing runs here, so the commands need no server behind them.
  catalog.add([...dataCommands, ...serverCommands({} as Parts), ...clusterCommands(new Directory(0), '')]);
  const rows = catalog
    .rows()
    .filter((row) => !row.name.endsWith('|help') && (row.subcommands.size === 0 || row.command.arity === -1))
    .toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const refused = rows.filter((row) => row.command.difference?.startsWith(REFUSED));
  const supported = rows.filter((row) => !refused.includes(row));

  const groups = [...GROUPS.map(([, group]) => group), 'server'].map((group) =>
    groupSection(
      TITLES[group],
      supported.filter((row) => groupOf(row) === group),
    ),
  );
  return `${[INTRODUCTION, ...groups, refusedSection(refused), settingsSection()].join('\n\n')}\n`;
}

function groupSection(title: string, rows: readonly Row[]): string {
  const lines = rows.map((row) => {
    const { syntax, summary, difference = '' } = row.command;
    return [code(`${spell(row)} ${syntax}`.trim()), summary.replace(/\.$/, ''), difference];
  });
  return `## ${title}\n\n${table(['Command', 'What it does', 'Difference from Redis'], lines)}`;
}

function refusedSection(rows: readonly Row[]): string {
  const lines = [...new Set(rows.map((row) => row.command.difference ?? ''))].map((difference) => {
    const names = rows.filter((row) => row.command.difference === difference).map((row) => code(spell(row)));
    const advice = difference.slice(REFUSED.length);
    return [names.join(', '), advice[0].toUpperCase() + advice.slice(1)];
  });
  return `## Refused\n\n${table(['Commands', "Velo's way"], lines)}`;
}

function settingsSection(): string {
  const names = ({ name, alias }: Parameter): string => (alias ? `${code(name)} (${code(alias)})` : code(name));
  const list = (parameters: readonly Parameter[]): string => parameters.map(names).toSorted().join(', ');
  const active = PARAMETERS.filter(({ effect }) => effect !== undefined);
  const others = PARAMETERS.filter(({ effect }) => effect === undefined);
  const lines = active.map((each) => [
    names(each),
    each.initial === '' ? 'empty' : code(each.initial),
    each.effect ?? '',
  ]);
  return [
    '## Settings',
    '`CONFIG SET` is a write like any other: it reaches every member of the shard, and outlives restarts.',
    table(['Setting', 'Default', 'Effect'], lines),
    `These can be read and not set: ${list(others.filter(({ normalize }) => !normalize))}, \`port\`.`,
    'These are accepted and read back because tools set them, and **have no effect**. Velo never evicts a key, ' +
      "whatever `maxmemory` and `maxmemory-policy` say, and the VeloCluster's `durability` decides when it fsyncs.",
    `${list(others.filter(({ normalize }) => normalize))}.`,
  ].join('\n\n');
}

function spell(row: Row): string {
  return row.name.replace('|', ' ').toUpperCase();
}

function code(text: string): string {
  return `\`${text}\``;
}

function table(headings: readonly string[], lines: readonly (readonly string[])[]): string {
  const format = (cells: readonly string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [format(headings), `|${'---|'.repeat(headings.length)}`, ...lines.map(format)].join('\n');
}
