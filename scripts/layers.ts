/** The libraries under src/, and those that each may import. A program may import any, except that the agent has no `kube`. */
const LIBRARIES: Readonly<Record<string, readonly string[]>> = {
  io: [],
  spec: [],
  resp: ['io'],
  storage: ['io'],
  binlog: ['io'],
  keyspace: ['io', 'resp', 'storage'],
  rdb: ['io', 'resp', 'storage', 'keyspace'],
  scripting: ['io', 'resp'],
  commands: ['io', 'resp', 'storage', 'keyspace', 'rdb', 'scripting'],
  replication: ['io', 'storage', 'binlog'],
  control: ['io', 'spec', 'replication'],
  peer: ['io', 'spec', 'replication'],
  kube: ['io', 'spec', 'control', 'peer'],
  server: ['io', 'spec', 'resp', 'storage', 'binlog', 'keyspace', 'rdb', 'scripting', 'commands', 'replication'],
  sharding: [
    'io',
    'spec',
    'resp',
    'storage',
    'binlog',
    'keyspace',
    'rdb',
    'scripting',
    'commands',
    'replication',
    'server',
  ],
  import: ['io', 'resp', 'storage', 'keyspace', 'rdb', 'commands'],
  backup: [
    'io',
    'spec',
    'resp',
    'storage',
    'binlog',
    'keyspace',
    'commands',
    'replication',
    'peer',
    'server',
    'sharding',
  ],
};

const PROGRAMS = ['agent', 'operator', 'cli'];
const NOT_SHIPPED = ['test', 'bench', 'scripts'];

/** The simulator runs these on a clock, a disk and a network of its own. */
const SIMULATED = ['storage', 'binlog', 'keyspace', 'replication', 'control'];

function override(folder: string, forbidden: readonly string[]): object {
  const name = folder.replace('src/', '');
  const patterns = [
    { regex: `\\.\\./(src/)?(${forbidden.join('|')})/`, message: 'Imports point one way: see scripts/layers.ts.' },
  ];
  if (name !== 'kube') {
    patterns.push({ regex: '^@kubernetes/client-node', message: 'Only src/kube/ talks to the Kubernetes client.' });
  }
  if (SIMULATED.includes(name)) {
    patterns.push({
      regex: '^(ws$|(node:)?(fs|net|tls|https?|dns|child_process)\\b)',
      message: 'Use Disk or Network.',
    });
  }
  return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

/** The part of the linter's configuration that keeps imports pointing one way. */
export function layerRules(): string {
  const libraries = Object.entries(LIBRARIES).map(([name, allowed]) => {
    const others = Object.keys(LIBRARIES).filter((other) => other !== name && !allowed.includes(other));
    return override(`src/${name}`, [...others, ...PROGRAMS, ...NOT_SHIPPED]);
  });
  const programs = PROGRAMS.map((name) =>
    override(name, [
      ...PROGRAMS.filter((other) => other !== name),
      ...NOT_SHIPPED,
      ...(name === 'agent' ? ['kube'] : []),
    ]),
  );
  const lines = [...libraries, ...programs].map((each) => JSON.stringify(each));
  return `// Generated from scripts/layers.ts by \`make generate\`.\n{"plugins": [], "overrides": [\n${lines.join(',\n')}\n]}\n`;
}
