import { EntryKind } from '../binlog/entry.ts';
import { includesVoter, type Assignment } from './assignment.ts';
import type { Duty, Pulse, Surroundings } from './duty.ts';
import { encodeEpochStart, seedOf } from './epoch-start.ts';
import type { Feeds } from './feeds.ts';
import type { Acknowledgement } from './peer-protocol.ts';
import { majority, reachedByMajority } from './quorum.ts';
import type { ReplicaProgress } from './serving.ts';
import { Timeline } from './timeline.ts';
import { HANDOVER_HOLD_MS, IDLE_AFTER_MS, idleBeatMs, LEASE_MS, TICK_MS } from './timing.ts';

/** After its link closes, a voter has this long to come back, as it does around a dead link of a chain. */
const RECONNECT_GRACE_MS = 250;

/** A voter, learner or follower that pulls the log, directly or along a chain. */
interface Puller {
  name: string;
  durableSeq: number;
  echo: number;
  silentMs: number;
  via: object | undefined;
}

/** Leads one epoch: counts acknowledgements, and decides what is committed and when a read is safe. */
export class Primary implements Duty {
  /** Its epoch-start entry is committed, so it knows that all of its log before that is. */
  established: boolean = false;
  primaryLost: boolean = false;
  private readonly pullers: Map<string, Puller> = new Map();
  private readonly otherVoters: Puller[];
  private readonly timeline: Timeline = new Timeline();
  private readonly startSeq: number;
  private writtenSeq: number = 0;
  /** A majority has promised the lease as of this time. */
  private leaseStamp: number = -Infinity;
  private readers: { readonly sinceMs: number; readonly done: (confirmed: boolean) => void }[] = [];
  private holdMs: number = 0;
  private idleMs: number = 0;
  private unbeatenMs: number = 0;

  constructor(
    readonly assignment: Assignment,
    private readonly around: Surroundings,
    private readonly feeds: Feeds,
    /** Some member's `durableSeq` has risen. */
    private readonly onCopies: () => void,
  ) {
    const { copy, self } = around;
    const { epoch, voters, lineage } = assignment;
    this.otherVoters = voters.filter(({ id }) => id !== self.id).map(({ id, name }) => this.pullerOf(id, name));

    if (copy.log.lastSeq === 0) copy.store.setSeed(seedOf(lineage));
    const start = encodeEpochStart({ primary: self.name, voters, seed: copy.store.seed });
    this.startSeq = copy.record(epoch, EntryKind.epochStart, start);
  }

  get holding(): boolean {
    return this.holdMs > 0;
  }

  holdWrites(hold: boolean): void {
    this.holdMs = hold ? HANDOVER_HOLD_MS : 0;
  }

  /** While writes are held: the members that have them all. */
  readyToLead(): string[] | undefined {
    const { copy, self } = this.around;
    if (!this.holding || copy.log.syncedSeq < copy.log.lastSeq) return undefined;
    return [self.name, ...this.replicas().flatMap(({ name, lagEntries }) => (lagEntries === 0 ? [name] : []))];
  }

  countCopies(seq: number): number {
    let count = 0;
    for (const { via, durableSeq } of this.pullers.values()) if (via && durableSeq >= seq) count++;
    return count;
  }

  replicas(): ReplicaProgress[] {
    const now = this.around.clock.monotonicMs();
    return [...this.pullers]
      .filter(([, puller]) => puller.via)
      .map(([id, { name, durableSeq }]) => ({
        name,
        voter: includesVoter(this.assignment.voters, id),
        durableSeq,
        lagEntries: this.around.copy.log.lastSeq - durableSeq,
        lagMs: Math.round(this.timeline.lagMs(durableSeq, now)),
      }));
  }

  pulse(): Pulse {
    return { stamp: this.around.clock.monotonicMs(), quorate: !this.primaryLost, established: this.established };
  }

  acknowledge(acknowledgements: readonly Acknowledgement[], via: object): void {
    let rose = false;
    for (const { id, name, durableSeq, echo } of acknowledgements) {
      const puller = this.pullerOf(id, name);
      rose ||= durableSeq > puller.durableSeq;
      puller.durableSeq = Math.min(durableSeq, this.around.copy.log.lastSeq);
      puller.echo = Math.max(puller.echo, echo);
      puller.silentMs = 0;
      puller.via = via;
    }
    if (this.primaryLost) this.judgeQuorum();
    this.advance();
    if (rose) this.onCopies();
  }

  forget(via: object): void {
    for (const puller of this.pullers.values()) {
      if (puller.via !== via) continue;
      puller.via = undefined;
      puller.silentMs = Math.max(puller.silentMs, this.around.settings().downAfterMs - RECONNECT_GRACE_MS);
      this.around.changed();
    }
  }

  mayRead(): boolean {
    this.idleMs = 0;
    return this.established && this.around.clock.monotonicMs() < this.leaseStamp + LEASE_MS;
  }

  confirmRead(done: (confirmed: boolean) => void): void {
    if (this.mayRead()) return done(true);
    if (this.readers.push({ sinceMs: this.around.clock.monotonicMs(), done }) === 1) this.feeds.beat();
  }

  readSeq(): number {
    return this.around.copy.releasedSeq;
  }

  onWritten(): void {
    const { log } = this.around.copy;
    this.idleMs = 0;
    this.timeline.note(log.lastSeq, this.around.clock.monotonicMs());
    if (log.unwrittenBytes === 0) this.writtenSeq = log.lastSeq;
    if (this.around.settings().durability === 'async') this.advance();
  }

  onSynced(): void {
    this.advance();
    if (this.holding) this.around.changed();
  }

  tick(): void {
    const { downAfterMs } = this.around.settings();
    for (const [id, puller] of this.pullers) {
      puller.silentMs += TICK_MS;
      if (puller.silentMs <= downAfterMs) continue;
      puller.via = undefined;
      if (!this.otherVoters.includes(puller)) this.pullers.delete(id);
    }
    this.holdMs = Math.max(0, this.holdMs - TICK_MS);
    this.judgeQuorum();
    this.beatIfDue();

    const now = this.around.clock.monotonicMs();
    if (this.primaryLost) this.answerReaders(false, (sinceMs) => now - sinceMs > downAfterMs);
  }

  restMs(): number {
    const beatMs = idleBeatMs(this.around.settings());
    const isIdle = this.established && this.idleMs > IDLE_AFTER_MS && this.readers.length === 0 && !this.holding;
    return isIdle && this.otherVoters.every(({ silentMs }) => silentMs <= beatMs) ? beatMs - this.unbeatenMs : 0;
  }

  async stop(): Promise<void> {
    this.answerReaders(false, () => true);
  }

  private pullerOf(id: string, name: string): Puller {
    let puller = this.pullers.get(id);
    if (!puller) {
      puller = { name, durableSeq: 0, echo: -Infinity, silentMs: 0, via: undefined };
      this.pullers.set(id, puller);
    }
    return puller;
  }

  private beatIfDue(): void {
    this.idleMs += TICK_MS;
    this.unbeatenMs += TICK_MS;
    const isIdle = this.idleMs > IDLE_AFTER_MS && this.readers.length === 0;
    if (isIdle && this.unbeatenMs + TICK_MS <= idleBeatMs(this.around.settings())) return;
    this.unbeatenMs = 0;
    this.feeds.beat();
  }

  private judgeQuorum(): void {
    const heard = this.otherVoters.filter(({ silentMs }) => silentMs <= this.around.settings().downAfterMs);
    const lost = heard.length + 1 < majority(this.assignment.voters.length);
    if (lost === this.primaryLost) return;
    this.primaryLost = lost;
    this.around.changed();
  }

  private advance(): void {
    const { copy } = this.around;
    this.leaseStamp = reachedByMajority([Infinity, ...this.otherVoters.map((voter) => voter.echo)]);
    const durableSeq = reachedByMajority([copy.log.syncedSeq, ...this.otherVoters.map((voter) => voter.durableSeq)]);
    // An older epoch's entry on a majority can still be overwritten, until an entry of this epoch is there too.
    if (durableSeq >= this.startSeq) {
      copy.advance(durableSeq, Math.max(durableSeq, this.releasableEarly(durableSeq)));
      if (!this.established) {
        this.established = true;
        this.feeds.beat();
        this.around.changed();
      }
    }
    // The lease only has to hold at some moment after the read was asked for.
    if (this.established && this.readers.length > 0)
      this.answerReaders(true, (sinceMs) => sinceMs < this.leaseStamp + LEASE_MS);
  }

  /** Under `async`, how far replies may run ahead of the majority. */
  private releasableEarly(committedSeq: number): number {
    const { durability, maxLagMs, maxLagEntries } = this.around.settings();
    if (durability !== 'async') return 0;
    const now = this.around.clock.monotonicMs();
    if (now - this.leaseStamp >= maxLagMs || this.timeline.lagMs(committedSeq, now) >= maxLagMs) return 0;
    return Math.min(this.writtenSeq, maxLagEntries > 0 ? committedSeq + maxLagEntries : Infinity);
  }

  private answerReaders(confirmed: boolean, isDue: (sinceMs: number) => boolean): void {
    const waiting = this.readers.findIndex(({ sinceMs }) => !isDue(sinceMs));
    for (const { done } of this.readers.splice(0, waiting < 0 ? Infinity : waiting)) done(confirmed);
  }
}
