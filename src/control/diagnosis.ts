import { includesVoter } from '../replication/assignment.ts';
import { canFence } from './changes.ts';
import { caughtUpMembers, idsOf, isServing, namesOf, type Observation } from './observation.ts';
import { awaitsAnswers, choosePrimary, fenceAnswers, fencedVoters } from './promotion.ts';
import type { Finding } from './view.ts';

const HOW_TO_FORCE =
  'If they are gone for good, `velo promote --member NAME --force` goes on without them, and may lose acknowledged writes.';

/** What keeps a shard from being ready, the gravest first. `troubleOf` says why a member gives no usable status. */
export function diagnose(seen: Observation, troubleOf: (name: string) => string): Finding | undefined {
  if (!isServing(seen)) return diagnoseOutage(seen);

  const findings = seen.planned
    .filter((member) => !member.leaving)
    .flatMap(({ name }) => diagnoseMember(seen, name, troubleOf) ?? []);
  if (findings.length > 0) {
    return { reason: findings[0].reason, message: findings.map(({ message }) => message).join(' ') };
  }

  const staying = (name: string): boolean => seen.planned.some((member) => member.name === name && !member.leaving);
  if (seen.record.change || !seen.record.voters.every(({ name }) => staying(name))) {
    return { reason: 'VotersChanging', message: 'A change of primary or voters is being completed.' };
  }
  return undefined;
}

function diagnoseOutage(seen: Observation): Finding {
  const { record } = seen;
  const missing = fencedVoters(record).filter(({ id }) => !idsOf(seen.statuses).includes(id));
  if (!canFence(seen)) {
    const message = `Too few voters answer to be sure of every acknowledged write. Waiting for ${namesOf(missing)}.`;
    return { reason: 'PromotionDeclined', message: `${message} ${HOW_TO_FORCE}` };
  }
  if (record.primary) {
    return { reason: 'PrimaryNotServing', message: `${record.primary.name} is not serving epoch ${record.epoch}.` };
  }

  const answers = fenceAnswers(seen);
  if (answers.length > 0 && !awaitsAnswers(seen, answers) && !choosePrimary(seen, answers)) {
    const message = `The voters that may hold the latest writes are half-synced, damaged or out of reach.`;
    const problems = seen.statuses.flatMap(({ name, promotable, problem }) =>
      !promotable && problem ? [`On ${name}: ${problem}`] : [],
    );
    return { reason: 'PromotionDeclined', message: [message, HOW_TO_FORCE, ...problems].join(' ') };
  }
  return { reason: 'Fencing', message: `Epoch ${record.epoch} is waiting for the voters to answer its fence.` };
}

function diagnoseMember(seen: Observation, name: string, troubleOf: (name: string) => string): Finding | undefined {
  const status = seen.statuses.find((candidate) => candidate.name === name);
  if (!status) return { reason: 'MemberUnreachable', message: `${name} is out of reach: ${troubleOf(name)}.` };
  if (status.diskFull) return { reason: 'DiskFull', message: `The disk of ${name} is full.` };
  if (status.sync) {
    return { reason: 'MemberSyncing', message: `${name} is copying a snapshot.` };
  }
  if (status.primaryLost || status.state === 'reconnect') {
    const detail = status.problem ?? 'it is reconnecting';
    return { reason: 'ReplicationBroken', message: `${name} does not follow the primary: ${detail}.` };
  }
  if (!caughtUpMembers(seen).includes(status)) return { reason: 'MemberBehind', message: `${name} is catching up.` };
  if (!status.promotable) {
    return { reason: 'MemberDamaged', message: `${name} needs repair: ${status.problem ?? 'its keys differ.'}` };
  }
  if (!includesVoter(seen.record.voters, status.id)) {
    return { reason: 'MemberJoining', message: `${name} has no vote yet.` };
  }
  return undefined;
}
