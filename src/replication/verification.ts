import { ALL_POSITIONS } from '../storage/position.ts';
import type { PositionRange, Snapshot } from '../storage/store.ts';
import type { Surroundings } from './duty.ts';
import { Pacer } from './pacer.ts';
import type { PinAnswer } from './peer-protocol.ts';
import { giveUpData, receiveSnapshot } from './state-transfer.ts';
import type { VerificationStatus } from './status.ts';
import { TICK_MS } from './timing.ts';
import { SourceError, type Upstream } from './upstream.ts';

const ROUNDS_PER_CYCLE = 10;
const SLICE_BYTES = 1024 * 1024;
/** A range with more keys is halved before its keys are listed. */
const MAX_LISTED_KEYS = 256;
/** From this many bad keys on, the whole range is transferred. */
const MANY_KEYS = 10;

/** Compares a replica's keys with its source's, both as of one entry, and repairs what differs. */
export class Verification {
  readonly status: VerificationStatus = {
    rounds: 0,
    fullRounds: 0,
    mismatches: 0,
    repairs: 0,
    lastDurationMs: 0,
    running: false,
  };
  private readonly pacer: Pacer;
  private idleMs: number = 0;
  private requests: ((error: Error | undefined) => void)[] = [];

  constructor(private readonly around: Surroundings) {
    this.pacer = new Pacer(around.clock, () => around.settings().verifyBytesPerSecond);
  }

  /** Makes the next round cover every position, and start now. */
  requestAll(): Promise<VerificationStatus> {
    this.status.running = true;
    this.around.changed();
    return new Promise((resolve, reject) =>
      this.requests.push((error) => (error ? reject(error) : resolve({ ...this.status }))),
    );
  }

  abandonRequests(reason: string): void {
    this.status.running = false;
    for (const settle of this.requests.splice(0)) settle(new Error(`Verification did not finish: ${reason}.`));
  }

  /** Whether a round is due. */
  tick(): boolean {
    const { verifyIntervalMs } = this.around.settings();
    this.idleMs += TICK_MS;
    return this.requests.length > 0 || (verifyIntervalMs > 0 && this.idleMs >= verifyIntervalMs);
  }

  async runRound(upstream: Upstream): Promise<void> {
    const { clock, hooks, state } = this.around;
    const requested = this.requests.length;
    const range =
      requested > 0 ? ALL_POSITIONS : part(ALL_POSITIONS, this.status.rounds % ROUNDS_PER_CYCLE, ROUNDS_PER_CYCLE);
    const startedAtMs = clock.monotonicMs();
    this.idleMs = 0;
    this.status.running = true;

    const bad = await this.compare(upstream, range);
    this.status.lastDurationMs = Math.round(clock.monotonicMs() - startedAtMs);
    if (bad.length > 0) {
      this.status.mismatches += bad.length;
      hooks.note(
        'warn',
        `${bad.length < MANY_KEYS ? bad.length : 'Many'} keys differ from ${upstream.source.name}'s. Repairing.`,
      );
      await state.save({ differs: true });
      this.around.changed();
      await this.repair(upstream, bad.length < MANY_KEYS ? bad.map((start) => ({ start, end: start + 1 })) : [range]);
      await state.save({ differs: false });
      this.status.repairs++;
    }
    await upstream.ask({ about: 'release' });

    this.status.rounds++;
    if (requested > 0) this.status.fullRounds++;
    this.status.running = this.requests.length > requested;
    for (const settle of this.requests.splice(0, requested)) settle(undefined);
    if (requested > 0) this.around.changed();
  }

  /** The positions at which the copies differ. It stops looking once there are many. */
  private async compare(upstream: Upstream, range: PositionRange): Promise<number[]> {
    const { copy } = this.around;
    const { snapshot } = await this.pinBoth(upstream, () => copy.unpause());
    try {
      const bad: number[] = [];
      const slices = Math.max(1, Math.ceil(copy.store.sizeOf(range).diskBytes / SLICE_BYTES));
      for (let slice = 0; slice < slices && bad.length < MANY_KEYS; slice++) {
        await this.narrow(upstream, snapshot, part(range, slice, slices), bad);
      }
      return bad;
    } finally {
      snapshot.release();
    }
  }

  private async narrow(upstream: Upstream, snapshot: Snapshot, range: PositionRange, bad: number[]): Promise<void> {
    if (bad.length >= MANY_KEYS) return;
    await upstream.until<void>((resolve) => void this.pacer.wait().then(resolve));
    const [ours, theirs] = await Promise.all([snapshot.digest(range), upstream.ask({ about: 'digest', range })]);
    this.pacer.charge(ours.bytes);
    if (ours.hash === theirs.hash && ours.keyCount === theirs.keyCount) return;

    if (Math.max(ours.keyCount, theirs.keyCount) > MAX_LISTED_KEYS && range.end - range.start > 1) {
      for (const half of [0, 1]) await this.narrow(upstream, snapshot, part(range, half, 2), bad);
      return;
    }
    const lists = await Promise.all([snapshot.keyDigests(range), upstream.ask({ about: 'keyDigests', range })]);
    const unmatched = new Map<string, number>();
    for (const { position, space, hash } of lists.flat()) {
      const name = `${position}/${space}/${hash}`;
      if (!unmatched.delete(name)) unmatched.set(name, position);
    }
    bad.push(...new Set(unmatched.values()));
  }

  private async repair(upstream: Upstream, ranges: readonly PositionRange[]): Promise<void> {
    const { copy } = this.around;
    // The store stays at the snapshot's entry meanwhile, and its checkpoint is there too.
    const { pin, snapshot } = await this.pinBoth(upstream, () => undefined);
    snapshot.release();
    await giveUpData(this.around);
    for (const range of ranges) {
      await copy.store.beginTransfer({ ...pin, range });
      await receiveSnapshot(upstream, copy.store);
    }
    copy.endReplacing();
    copy.unpause();
  }

  /** Pins the source's latest state, and this member's as of the same entry, at which it stops applying. */
  private pinBoth(upstream: Upstream, onPinned: () => void): Promise<{ pin: PinAnswer; snapshot: Snapshot }> {
    const { copy } = this.around;
    return upstream.until((resolve, reject) => {
      const pinOurs = (pin: PinAnswer): void => {
        copy.store.snapshot().then(
          (snapshot) => (upstream.channel.closed ? snapshot.release() : resolve({ pin, snapshot })),
          (error: Error) => reject(new SourceError(`no snapshot could be made to compare: ${error.message}`)),
        );
        onPinned();
      };
      upstream.askAndTake({ about: 'pinLatest' }, (pin) => copy.pauseAt(pin.at.seq, () => pinOurs(pin))).catch(reject);
    });
  }
}

/** One of `count` equal parts of a range. */
function part({ start, end }: PositionRange, index: number, count: number): PositionRange {
  const boundary = (at: number): number => (at === count ? end : start + Math.floor(((end - start) / count) * at));
  return { start: boundary(index), end: boundary(index + 1) };
}
