import type { Command } from 'commander';
import { clusterCommand } from '../aim.ts';
import type { MemberState } from '../cluster-state.ts';
import type { Cluster } from '../cluster.ts';
import { print } from '../terminal.ts';
import { type Patience, timeoutOption, waitUntil } from '../waiting.ts';

export function addRestart(program: Command): void {
  clusterCommand(program, 'restart', restart)
    .description('restart the members one at a time, the primary last and after a switchover')
    .addOption(timeoutOption(1800));
}

async function restart(cluster: Cluster, patience: Patience): Promise<void> {
  const before = new Set(
    (await cluster.state()).shards.flatMap(({ members }) => members.map(({ startedAt }) => startedAt)),
  );
  await cluster.restart();
  // A member that does not answer gives no start time, and may only be on its way down.
  const isNew = ({ startedAt }: MemberState): boolean => startedAt !== undefined && !before.has(startedAt);
  await waitUntil(
    cluster,
    patience,
    ({ ready, shards }) => ready && shards.every(({ members }) => members.every(isNew)),
  );
  print(`Every member of ${cluster.name} has restarted and caught up.`);
}
