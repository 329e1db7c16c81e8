import type { Command } from 'commander';
import { compareLogPositions } from '../../src/io/log-position.ts';
import { clusterCommand } from '../aim.ts';
import { type MemberState, type ShardState, UNREACHABLE } from '../cluster-state.ts';
import { askMember, type Cluster, findMember, primaryOf } from '../cluster.ts';
import { confirm, print } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import { type Patience, timeoutOption, waitUntil } from '../waiting.ts';

interface PromoteOptions extends Patience {
  readonly member: string;
  readonly force?: boolean;
  readonly yes?: boolean;
}

export function addPromote(program: Command): void {
  clusterCommand(program, 'promote', promote)
    .description('make a member the primary when too few voters are left to do it safely')
    .requiredOption('--member <member>', 'the member to promote')
    .option('--force', 'accept that acknowledged writes may be lost')
    .option('--yes', 'do not ask')
    .addOption(timeoutOption(60));
}

async function promote(cluster: Cluster, options: PromoteOptions): Promise<void> {
  const { shard, member } = findMember(await cluster.state(), options.member);
  const primary = primaryOf(shard);
  if (primary !== undefined) {
    throw new UserError(
      `${primary.name} is serving. To move the role safely: velo switchover ${cluster.aim} --to ${member.name}`,
    );
  }
  if (member.state === UNREACHABLE) throw new UserError(`${member.name} cannot be reached, so it cannot be promoted`);

  print(describeLoss(shard, member).join('\n'));
  if (!options.force) throw new UserError('nothing was changed. To accept that, add --force.');
  await confirm(member.name, options.yes);

  await askMember(cluster, member, { ask: 'promote' }, options.timeout * 1000);
  const after = await waitUntil(cluster, options, ({ shards }) => primaryOf(shards[shard.shard]) !== undefined);
  print(`${after.shards[shard.shard].primary} is the primary, in epoch ${after.shards[shard.shard].epoch}.`);
}

function describeLoss({ members }: ShardState, chosen: MemberState): string[] {
  const position = ({ lastEpoch, seq }: MemberState): { epoch: number; seq: number } => ({ epoch: lastEpoch, seq });
  const silent = members.filter(({ voter, state }) => voter && state === UNREACHABLE).map(({ name }) => name);
  const ahead = members.filter((other) => compareLogPositions(position(other), position(chosen)) > 0);
  return [
    `The log of ${chosen.name} ends at entry ${chosen.seq} of epoch ${chosen.lastEpoch}. Every later write will be lost for good.`,
    ...(silent.length > 0
      ? [`Voters that cannot be reached may hold such writes, acknowledged ones too: ${silent.join(', ')}.`]
      : []),
    ...ahead.map(
      ({ name, seq, lastEpoch }) => `${name} has more, up to entry ${seq} of epoch ${lastEpoch}: promote it instead.`,
    ),
    'If the other voters can be brought back, do that instead: failover then finishes by itself.',
  ];
}
