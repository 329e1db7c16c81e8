import { setTimeout as delay } from 'node:timers/promises';
import type { Command } from 'commander';
import { MAX_SHARDS } from '../../src/spec/autoscale.ts';
import { wholeNumber } from '../../src/spec/flags.ts';
import { clusterCommand } from '../aim.ts';
import type { ClusterState, MemberState, ShardState } from '../cluster-state.ts';
import { askMember, type Cluster, findMember, primaryOf } from '../cluster.ts';
import { print } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import { type Patience, timeoutOption, waitUntil } from '../waiting.ts';

/** A busy member may be late with one report, which is no reason to refuse. */
const STALL_PATIENCE_MS = 5000;
const POLL_MS = 200;

interface SwitchoverOptions extends Patience {
  readonly to?: string;
  readonly shard?: number;
}

export function addSwitchover(program: Command): void {
  clusterCommand(program, 'switchover', switchover)
    .description("move the primary's role to a replica, with no error at any client")
    .option('--to <member>', 'the replica to move it to (default: any that is caught up)')
    .option('--shard <index>', 'the shard, if there are several', wholeNumber(0, MAX_SHARDS - 1))
    .addOption(timeoutOption(30));
}

async function switchover(cluster: Cluster, options: SwitchoverOptions): Promise<void> {
  const shard = await observeShard(cluster, options);
  const primary = primaryOf(shard);
  if (primary === undefined) throw new UserError(`there is no primary to move. See: velo status ${cluster.aim}`);
  if (primary.name === options.to) return print(`${primary.name} is the primary already.`);
  checkSuccessor(shard, options.to);

  await askMember(cluster, primary, { ask: 'switchover', to: options.to }, options.timeout * 1000);
  const after = await waitUntil(cluster, options, ({ shards }) => {
    return shards[shard.shard].epoch > shard.epoch && primaryOf(shards[shard.shard]) !== undefined;
  });

  const { primary: successor, epoch } = after.shards[shard.shard];
  if (successor === primary.name || (options.to ?? successor) !== successor) {
    throw new UserError(`another change came in between, and ${successor} is the primary. Try again.`);
  }
  print(`${successor} is the primary, in epoch ${epoch}. ${primary.name} is a replica.`);
}

async function observeShard(cluster: Cluster, options: SwitchoverOptions): Promise<ShardState> {
  const deadlineMs = performance.now() + STALL_PATIENCE_MS;
  for (;;) {
    const shard = chooseShard(await cluster.state(), options);
    const candidates = candidatesOf(shard, options.to);
    const isSettled = primaryOf(shard) !== undefined && (candidates.length === 0 || candidates.some(canTakeOver));
    if (isSettled || performance.now() > deadlineMs) return shard;
    await delay(POLL_MS);
  }
}

function candidatesOf({ members }: ShardState, to: string | undefined): MemberState[] {
  return members.filter(({ name, role }) => role === 'replica' && name === (to ?? name));
}

function canTakeOver({ voter, state }: MemberState): boolean {
  return voter && state === 'upToDate';
}

function chooseShard(state: ClusterState, { to, shard }: SwitchoverOptions): ShardState {
  if (to !== undefined) {
    const found = findMember(state, to).shard;
    if ((shard ?? found.shard) !== found.shard)
      throw new UserError(`${to} belongs to shard ${found.shard}, not ${shard}`);
    return found;
  }
  if (shard === undefined && state.shards.length > 1)
    throw new UserError('there are several shards: give --shard or --to');
  const chosen = state.shards[shard ?? 0];
  if (chosen === undefined) throw new UserError(`${state.name} has no shard ${shard ?? 0}`);
  return chosen;
}

function checkSuccessor(shard: ShardState, to: string | undefined): void {
  const candidates = candidatesOf(shard, to);
  if (candidates.length === 0)
    throw new UserError('there is no replica to move the role to. Raise spec.replicas first.');
  if (candidates.some(canTakeOver)) return;
  const describe = ({ name, voter, state }: MemberState): string => `${name} is ${voter ? state : 'a learner'}`;
  throw new UserError(`only a voter that is caught up can take over, and ${candidates.map(describe).join(', ')}`);
}
