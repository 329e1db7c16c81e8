import type { Command } from 'commander';
import { verificationResultSchema } from '../../src/peer/admin.ts';
import { clusterCommand } from '../aim.ts';
import type { MemberState } from '../cluster-state.ts';
import { askMember, type Cluster, primaryOf } from '../cluster.ts';
import { counted, print, printable, Progress } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import { type Patience, timeoutOption } from '../waiting.ts';

export function addVerify(program: Command): void {
  clusterCommand(program, 'verify', verify)
    .description('compare every key of each replica with the primary, and repair what differs')
    .addOption(timeoutOption(3600));
}

async function verify(cluster: Cluster, patience: Patience): Promise<void> {
  const { shards } = await cluster.state();
  if (shards.length === 0 || shards.some((shard) => primaryOf(shard) === undefined)) {
    throw new UserError(`there is no primary to compare with. See: velo status ${cluster.aim}`);
  }
  const replicas = shards.flatMap(({ members }) => members.filter(({ role }) => role === 'replica'));
  if (replicas.length === 0) return print('There are no replicas to compare.');

  let failed = 0;
  // One at a time, because each comparison also reads all of the primary.
  for (const [index, replica] of replicas.entries()) {
    const { equal, text } = await withProgress(`Comparing ${replica.name} (${index + 1} of ${replicas.length})`, () =>
      compare(cluster, replica, patience),
    );
    print(printable(text));
    if (!equal) failed++;
  }
  if (failed > 0) throw new UserError(`${counted(failed, 'replica')} did not pass. Run it again to check the repair.`);
}

async function compare(
  cluster: Cluster,
  replica: MemberState,
  { timeout }: Patience,
): Promise<{ equal: boolean; text: string }> {
  try {
    const answer = await askMember(cluster, replica, { ask: 'verify' }, timeout * 1000);
    const { mismatches } = verificationResultSchema.parse(answer);
    const finding =
      mismatches === 0 ? 'equal to the primary' : `${counted(mismatches, 'difference')} found, and sent for repair`;
    return { equal: mismatches === 0, text: `${replica.name}: ${finding}` };
  } catch (error) {
    return { equal: false, text: (error as Error).message };
  }
}

async function withProgress<T>(title: string, work: () => Promise<T>): Promise<T> {
  const progress = new Progress();
  const startMs = performance.now();
  const show = (): void => progress.show(`${title}: ${Math.round((performance.now() - startMs) / 1000)} s`);
  const timer = setInterval(show, process.stderr.isTTY ? 1000 : 10_000);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    progress.end();
  }
}
