import { formatAddress } from '../src/io/address.ts';
import { type ClusterState, type MemberState, type ShardState, UNREACHABLE } from './cluster-state.ts';
import { printable, table } from './terminal.ts';

const ALL_SLOTS = '0-16383';

/** A column is left out when no member has a value for it. */
const COLUMNS: Readonly<
  Record<string, (member: MemberState, shard: ShardState) => string | number | null | undefined>
> = {
  MEMBER: ({ name }) => name,
  ROLE: ({ role, voter }) => (voter ? role : 'learner'),
  STATE: ({ state, syncPercent }) => (syncPercent === undefined ? state : `syncing ${syncPercent}%`),
  EPOCH: (_, { epoch }) => epoch,
  SEQ: ({ state, seq }) => (state === UNREACHABLE ? '-' : seq),
  LAG: describeLag,
  KEYS: ({ keys }) => keys,
  SLOTS: ({ name }, { primary, slots }) => (name === primary && slots !== ALL_SLOTS ? slots || undefined : undefined),
  NODE: ({ node }) => node,
  ADDRESS: ({ host, port, dataDir }) => (dataDir && host && port ? formatAddress({ host, port }) : undefined),
  PID: ({ pid }) => pid,
};

export function describeState(state: ClusterState): string {
  const members = state.shards.flatMap((shard) => shard.members);
  const ownProblems = members.flatMap(({ name, problem }) => (problem ? `${name}: ${problem}` : []));
  const unsaid = ownProblems.filter((own) => !state.problems.some((problem) => problem.includes(own)));
  const parts = [
    `${state.name} is ${state.ready ? 'ready' : 'not ready'}`,
    members.length > 0 ? memberTable(state) : '',
    [...state.problems, ...unsaid].join('\n'),
  ];
  return printable(parts.filter(Boolean).join('\n\n'));
}

export function memberTable({ shards }: ClusterState): string {
  const columns = Object.entries(COLUMNS)
    .map(([title, cell]) => [
      title,
      ...shards.flatMap((shard) => shard.members.map((member) => cell(member, shard) ?? undefined)),
    ])
    .filter((column) => column.slice(1).some((cell) => cell !== undefined));
  return table(columns[0].map((_, row) => columns.map((column) => String(column[row] ?? '-'))));
}

function describeLag({ role, state, lagEntries, lagMs = 0 }: MemberState): string {
  if (role === 'primary' || state === UNREACHABLE) return '-';
  return lagMs >= 100 ? `${lagEntries} (${(lagMs / 1000).toFixed(1)} s)` : String(lagEntries);
}
