import { namesOf } from './observation.ts';
import type { Change, ShardRecord } from './record.ts';
import type { ControlEvent, Finding } from './view.ts';

const ALARMING: readonly Change['cause'][] = ['failover', 'rebuild', 'force'];

/** The event for a write that took a shard's record from `before` to `after`. */
export function tellStep(before: ShardRecord | undefined, after: ShardRecord, wallMs: number): ControlEvent {
  const { shard, epoch, primary, change } = after;
  if (change && !primary) {
    return {
      shard,
      epoch,
      type: ALARMING.includes(change.cause) ? 'Warning' : 'Normal',
      ...tellOpening(shard, change, epoch),
    };
  }
  if (change || !before?.change) {
    const holding = change?.cause === 'force' ? 'may lack acknowledged writes' : 'holds every committed write';
    const message = `${primary?.name} ${holding}, and is primary of epoch ${epoch}. Voters: ${namesOf(after.voters)}.`;
    return { shard, epoch, type: 'Normal', reason: 'Promoted', message };
  }

  const { cause, startedAtMs } = before.change;
  const durationMs = Math.max(0, Math.round(wallMs - startedAtMs));
  const message = `${primary?.name} serves epoch ${epoch}, ${durationMs} ms after it was opened.`;
  return { shard, epoch, type: 'Normal', reason: 'PrimaryServing', message, change: { cause, durationMs } };
}

function tellOpening(shard: number, { cause, predecessor, successor, voters }: Change, epoch: number): Finding {
  const stories: Record<Change['cause'], [string, string]> = {
    bootstrap: ['Initialising', `Every volume of shard ${shard} is blank, so it starts empty`],
    rebuild: ['RecordRebuilt', `The record of shard ${shard} was missing or behind, and was rebuilt from its volumes`],
    failover: ['FailoverStarted', `The primary ${predecessor?.name} has no working quorum`],
    restart: ['PrimaryRestarted', `The primary ${predecessor?.name} has restarted`],
    switchover: ['SwitchoverStarted', `${predecessor?.name} is handing over to ${successor}`],
    membership: ['VotersChanging', `The voters are changing to ${namesOf(voters)}`],
    force: ['PromotionForced', `${successor} is being promoted by force, which may lose acknowledged writes`],
  };
  const [reason, story] = stories[cause];
  return { reason, message: `${story}. Fencing the voters at epoch ${epoch}.` };
}
