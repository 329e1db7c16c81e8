import { existsSync, realpathSync } from 'node:fs';
import { delimiter, join, relative } from 'node:path';
import type { ClusterState } from '../cluster-state.ts';
import { primaryOf } from '../cluster.ts';
import { memberTable } from '../state-text.ts';
import { shellWord, table } from '../terminal.ts';
import type { DataDirectory } from './data-directory.ts';
import { localAim } from './local-cluster.ts';
import { LOOPBACK } from './ports.ts';

interface Setup {
  readonly file: string;
  readonly port: number;
  readonly directory: DataDirectory;
}

/** How to connect, and what to try. */
export function welcome(state: ClusterState, { file, port, directory }: Setup): string {
  const velo = ownCommand();
  const aim = localAim(directory);
  const [shard] = state.shards;
  const primary = primaryOf(shard);
  const outcome = shard.members.length > 1 ? 'a replica takes over' : 'it starts again';

  const ideas = [
    [`redis-cli -p ${port} set greeting hello`, '# any Redis client works'],
    [`${velo} cli ${aim}`, '# a prompt, if you have no redis-cli'],
    [`${velo} status ${aim} --watch`, '# roles and lag'],
    [`kill -9 ${primary?.pid}`, `# kill the primary: ${outcome}, and the greeting is still there`],
    [`curl ${LOOPBACK}:${primary?.httpPort}/metrics`, '# Prometheus metrics'],
  ];
  return [
    `\n${state.name} is ready at redis://${LOOPBACK}:${port}\n`,
    indent(memberTable(state)),
    '\nTry, in another terminal:\n',
    indent(table(ideas)),
    `\nEdits to ${file} are applied as you save them. Ctrl-C stops the cluster and keeps its data.\n`,
  ].join('\n');
}

/** `velo` if the PATH leads to this very program, as it does not in a clone. */
function ownCommand(): string {
  const program = realpathSync(process.argv[1]);
  const directories = (process.env.PATH ?? '').split(delimiter).filter((path) => !path.includes('node_modules'));
  const onPath = directories
    .map((path) => join(path, 'velo'))
    .some((path) => existsSync(path) && realpathSync(path) === program);
  if (onPath) return 'velo';
  const nearby = relative('.', program);
  return `node ${shellWord(nearby.startsWith('..') ? program : nearby)}`;
}

function indent(text: string): string {
  return text.replaceAll(/^/gm, '  ');
}
