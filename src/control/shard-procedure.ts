import type { Clock } from '../io/clock.ts';
import type { RoleRequest } from '../replication/status.ts';
import { HANDOVER_HOLD_MS, LEASE_PROMISE_MS } from '../replication/timing.ts';
import {
  canFence,
  forcedEpoch,
  NO_PRIMARY_TO_HAND_OVER,
  openEpoch,
  plannedChange,
  requestedSwitchover,
  unplannedChange,
} from './changes.ts';
import { primaryStatus, type Observation } from './observation.ts';
import { awaitsAnswers, choosePrimary, fenceAnswers, promote } from './promotion.ts';
import type { Change, ShardRecord } from './record.ts';

/** How long a fence that is complete still waits for the other members in reach. */
const STRAGGLER_WAIT_MS = LEASE_PROMISE_MS + 200;
/** Half of the hold is left for writing the record, so that no write slips in before the fence. */
const HOLD_PATIENCE_MS = HANDOVER_HOLD_MS / 2;
/** After a hold that failed, writes flow for this long before the next. */
const HOLD_BACKOFF_MS = 5000;

/** What a controller should do next for one shard. */
export interface Step {
  readonly write?: ShardRecord;
  /** Have the primary hold writes. */
  readonly hold?: boolean;
  /** Why the request cannot be granted. */
  readonly decline?: string;
}

/**
 * The one procedure for failover, switchover, a primary's restart and changes of membership. All that safety needs is
 * in the record; this holds only how long the controller has been waiting.
 */
export class ShardProcedure {
  private epoch: number = 0;
  private epochSeenAtMs: number = 0;
  private holdingSinceMs: number | undefined;
  private nextHoldAtMs: number = -Infinity;

  constructor(private readonly clock: Clock) {}

  next(seen: Observation, request: RoleRequest | undefined): Step {
    if (seen.record.epoch !== this.epoch) {
      this.epoch = seen.record.epoch;
      this.epochSeenAtMs = this.clock.monotonicMs();
      this.holdingSinceMs = undefined;
    }
    const step = this.decide(seen, request);
    if (!step.hold) this.holdingSinceMs = undefined;
    return step;
  }

  private decide(seen: Observation, request: RoleRequest | undefined): Step {
    const { record } = seen;
    if (request?.kind === 'force') {
      const forced = forcedEpoch(seen, request);
      return typeof forced === 'string' ? { decline: forced } : { write: forced };
    }
    // Left open, a switchover would stand in the way of the forced promotion that may be needed.
    if (!record.primary) return { ...this.finishFence(seen), decline: request && NO_PRIMARY_TO_HAND_OVER };

    if (record.change && primaryStatus(seen)?.role === 'primary') {
      return { write: { ...record, formerVoters: [], change: undefined } };
    }
    // An epoch that cannot be finished would only stop a primary that may yet recover.
    const unplanned = unplannedChange(seen);
    if (unplanned && canFence(seen)) return { write: openEpoch(record, unplanned) };

    if (request) {
      const change = requestedSwitchover(seen, request);
      return typeof change === 'string' ? { decline: change } : this.handOver(seen, change);
    }
    const planned = this.clock.monotonicMs() >= this.nextHoldAtMs && canFence(seen) && plannedChange(seen);
    return planned ? this.handOver(seen, planned) : {};
  }

  private finishFence(seen: Observation): Step {
    const answers = fenceAnswers(seen);
    const patient = this.clock.monotonicMs() - this.epochSeenAtMs < STRAGGLER_WAIT_MS;
    if (patient && awaitsAnswers(seen, answers)) return {};

    const chosen = choosePrimary(seen, answers);
    return chosen ? { write: promote(seen.record, chosen, answers) } : {};
  }

  /** Opens the epoch only once the successor has every write, so that no client is left in doubt. */
  private handOver(seen: Observation, change: Change): Step {
    const now = this.clock.monotonicMs();
    this.holdingSinceMs ??= now;
    if (primaryStatus(seen)?.readyToLead?.some((name) => name === change.successor)) {
      return { hold: true, write: openEpoch(seen.record, change) };
    }
    if (now - this.holdingSinceMs < HOLD_PATIENCE_MS) return { hold: true };

    this.nextHoldAtMs = now + HOLD_BACKOFF_MS;
    return { decline: `${change.successor} did not receive every write within ${HOLD_PATIENCE_MS} ms` };
  }
}
