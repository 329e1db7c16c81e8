import type { Command } from 'commander';
import { clusterCommand } from '../aim.ts';
import type { MemberState, ShardState } from '../cluster-state.ts';
import { type Cluster, findMember, primaryOf } from '../cluster.ts';
import { confirm, print } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import { type Patience, timeoutOption, waitUntil } from '../waiting.ts';

interface ReplaceOptions extends Patience {
  readonly member: string;
  readonly yes?: boolean;
}

export function addReplace(program: Command): void {
  clusterCommand(program, 'replace', replace)
    .description("delete a member's volume, and fill a blank one from the others")
    .requiredOption('--member <member>', 'the member to replace')
    .option('--yes', 'do not ask')
    .addOption(timeoutOption(3600));
}

async function replace(cluster: Cluster, options: ReplaceOptions): Promise<void> {
  const { shard, member } = findMember(await cluster.state(), options.member);
  checkDispensable(cluster, shard, member);
  print(`This deletes the volume of ${member.name}. A blank member of that name then copies the data from the others.`);
  await confirm(member.name, options.yes);

  await cluster.replace(member.name);
  await waitUntil(cluster, options, ({ shards }) => {
    const now = shards[shard.shard].members.find(({ name }) => name === member.name);
    // A change of voters takes a new epoch, so an unchanged one means that the old volume has come back.
    const isNew = now?.id !== member.id && (!member.voter || shards[shard.shard].epoch > shard.epoch);
    return isNew && now?.voter === true && now.state === 'upToDate';
  });
  print(`${member.name} has been replaced, and has caught up.`);
}

/** A volume may go only while the others can carry on without it. */
function checkDispensable(cluster: Cluster, shard: ShardState, member: MemberState): void {
  if (shard.members.length === 1)
    throw new UserError(`${member.name} holds the only copy of its data, so it cannot be replaced`);
  if (member.name === shard.primary && member.role === 'primary') {
    throw new UserError(`${member.name} is the primary. Move the role first: velo switchover ${cluster.aim}`);
  }
  const voters = shard.members.filter(({ voter }) => voter);
  const healthy = voters.filter(({ name, state }) => name !== member.name && state === 'upToDate');
  if (primaryOf(shard) === undefined || healthy.length < voters.length / 2) {
    throw new UserError(
      `too few other members are healthy to do without ${member.name}. See: velo status ${cluster.aim}`,
    );
  }
}
