import type { Command } from 'commander';
import { verificationResultSchema } from '../../src/peer/admin.ts';
import { clusterCommand } from '../aim.ts';
import { counted, duration } from '../amounts.ts';
import type { MemberState } from '../cluster-state.ts';
import { askMember, type Cluster, primariesOf } from '../cluster.ts';
import { Progress } from '../progress.ts';
import { print, printable } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import { type Patience, timeoutOption } from '../waiting.ts';

export function addVerify(program: Command): void {
  clusterCommand(program, 'verify', verify)
    .description('compare every key of each replica with the primary, and repair what differs')
    .addOption(timeoutOption(3600));
}

async function verify(cluster: Cluster, patience: Patience): Promise<void> {
  const state = await cluster.state();
  const primaries = primariesOf(cluster, state);
  const replicas = state.shards.flatMap(({ members }) => members.filter((member) => !primaries.includes(member)));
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
  const show = (): void => progress.show(title, duration(performance.now() - startMs));
  const timer = setInterval(show, process.stderr.isTTY ? 1000 : 10_000);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    progress.end();
  }
}
