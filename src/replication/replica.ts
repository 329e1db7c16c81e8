import { findPrimary, type Assignment, type Peer } from './assignment.ts';
import type { Duty, Pulse, Surroundings } from './duty.ts';
import type { Feeds } from './feeds.ts';
import type { Network } from './link.ts';
import type { Acknowledgement, Beat } from './peer-protocol.ts';
import { ReadQuestions, type Freshness } from './read-questions.ts';
import { Session } from './session.ts';
import type { MemberState } from './status.ts';
import { Timeline } from './timeline.ts';
import { idleBeatMs, TICK_MS } from './timing.ts';
import type { Verification } from './verification.ts';

const MAX_REDIAL_MS = 600;
/** After a link of a chain has failed, the primary is followed directly for this long. */
const BYPASS_MS = 15_000;
/** A replica that has caught up stays `upToDate` until it is this far behind. */
const MAX_CURRENT_LAG_MS = 2000;

export interface ReplicaParts {
  readonly network: Network;
  readonly feeds: Feeds;
  readonly verification: Verification;
  readonly freshness: Freshness;
  /** The member is about to echo a heartbeat, and so promises the lease. */
  promise(): void;
  /** Its own log has stopped taking entries. */
  diskStalled(): boolean;
  onFullSync(): void;
  onAssignment(assignment: Assignment): void;
  onDiskFull(): void;
}

/** Follows the primary of one epoch, directly or along a chain, through as many sessions as it takes. */
export class Replica implements Duty {
  /** Why the last session ended. */
  problem: string | undefined;
  readonly reads: ReadQuestions;
  private session: Session | undefined;
  private readonly timeline: Timeline = new Timeline();
  private sourceSeq: number = 0;
  private caughtUp: boolean = false;
  /** Since a beat last showed a primary with a quorum. */
  private unheardMs: number = 0;
  private quorateAtMs: number = -Infinity;
  private beatAtMs: number = -Infinity;
  private closedByPrimary: boolean = false;
  private sourceWithdrawn: boolean = false;
  private failures: number = 0;
  private redialInMs: number = 0;
  private bypassMs: number = 0;
  private stopped: boolean = false;

  constructor(
    readonly assignment: Assignment,
    private readonly around: Surroundings,
    private readonly parts: ReplicaParts,
  ) {
    this.reads = new ReadQuestions(around, parts.freshness);
    this.connect();
  }

  get primaryLost(): boolean {
    return this.closedByPrimary || this.unheardMs > this.around.settings().downAfterMs;
  }

  get state(): MemberState {
    if (!this.assignment.primary) return 'init';
    if (!this.session?.lastBeat || this.session.upstream.channel.closed) return this.problem ? 'reconnect' : 'init';
    if (!this.session.following || !this.around.copy.readable) return 'preCatchUp';
    return this.caughtUp ? 'upToDate' : 'catchUp';
  }

  get source(): string | undefined {
    return this.session?.following ? this.session.upstream.source.name : undefined;
  }

  get lagEntries(): number {
    return Math.max(0, this.sourceSeq - this.around.copy.appliedSeq);
  }

  get lagMs(): number {
    return Math.round(this.timeline.lagMs(this.around.copy.appliedSeq, this.around.clock.monotonicMs()));
  }

  /** The primary is alive, though its thread is too busy to say so on the link. */
  excusePrimary(): void {
    if (!this.session?.lastBeat?.quorate) return;
    this.unheardMs = 0;
    this.session.upstream.channel.silentMs = 0;
  }

  pulse(): Pulse | undefined {
    return this.session?.following && this.around.copy.readable ? this.session.lastBeat : undefined;
  }

  acknowledge(acknowledgements: readonly Acknowledgement[]): void {
    this.session?.relay(acknowledgements);
  }

  /** The primary misses a member further down by its silence. */
  forget(): void {}

  mayRead(): boolean {
    return this.reads.mayRead();
  }

  confirmRead(done: (confirmed: boolean) => void): void {
    this.reads.confirm(done);
  }

  readSeq(): number {
    return this.reads.readSeq;
  }

  onWritten(): void {}

  onSynced(): void {
    this.session?.pull();
  }

  onApplied(): void {
    this.reads.onApplied();
    const beat = this.session?.following ? this.session.lastBeat : undefined;
    if (this.caughtUp || !beat?.established || this.around.copy.appliedSeq < beat.committedSeq) return;
    this.caughtUp = true;
    this.around.changed();
  }

  tick(): void {
    this.reads.tick();
    if (!this.assignment.primary) return;
    this.bypassMs = Math.max(0, this.bypassMs - TICK_MS);
    this.redialInMs -= TICK_MS;
    if (this.lagMs > MAX_CURRENT_LAG_MS) this.caughtUp = false;

    // Staying linked would count this member towards a quorum that it cannot help to make.
    if (this.parts.diskStalled()) return this.session?.end('its own disk has stalled');
    const wasLost = this.primaryLost;
    this.countSilence();
    if (this.primaryLost && !wasLost) this.around.changed();
    this.reviewSource();
    this.session?.tick(this.state === 'upToDate');
    this.connect();
  }

  restMs(): number {
    const settings = this.around.settings();
    const beatMs = idleBeatMs(settings);
    const isIdle = this.state === 'upToDate' && this.lagEntries === 0 && settings.maxStalenessMs === 0;
    // Once a heartbeat is overdue, every tick is on time again.
    return isIdle && this.unheardMs <= beatMs + TICK_MS ? beatMs : 0;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.session?.end('the epoch is over');
    this.reads.giveUp();
    this.parts.verification.abandonRequests('the primary changed');
    await this.session?.finished;
  }

  /** Ticks that were saved up may be from before the last heartbeat, and must not count as silence after it. */
  private countSilence(): void {
    const { session } = this;
    const nowMs = this.around.clock.monotonicMs();
    this.unheardMs = Math.min(this.unheardMs, nowMs - this.quorateAtMs) + TICK_MS;
    if (!session?.lastBeat) return;
    const { channel } = session.upstream;
    channel.silentMs = Math.min(channel.silentMs, nowMs - this.beatAtMs);
  }

  /** In a chain, the member before this one, leaving the primary out. Addresses change within an epoch. */
  private chooseSource(): Peer | undefined {
    const { self, state, settings } = this.around;
    const peers = state.current.assignment?.peers ?? [];
    const primary = findPrimary({ ...this.assignment, peers });
    if (!primary || primary.name === self.name) return undefined;
    if (settings().topology === 'star' || this.bypassMs > 0) return primary;
    const chain = peers.filter((peer) => peer !== primary);
    return chain[chain.findIndex((peer) => peer.name === self.name) - 1] ?? primary;
  }

  /** A link that works is kept when its address is withdrawn, since a controller's addresses may be out of date. */
  private reviewSource(): void {
    const { session } = this;
    const source = this.chooseSource();
    const linked = session?.upstream.source;
    this.sourceWithdrawn = linked !== undefined && linked.address !== source?.address;
    const isWorthKeeping = session?.isDirect && session.lastBeat && (!source || source.name === linked?.name);
    if (this.sourceWithdrawn && !isWorthKeeping) session?.end('its source has changed');
  }

  private connect(): void {
    const source = this.chooseSource();
    if (this.session || this.stopped || !source || this.redialInMs > 0 || this.parts.diskStalled()) return;
    const { network, verification, onFullSync, onAssignment, onDiskFull } = this.parts;
    const session = new Session(source, this.assignment, this.around, network, verification, {
      onBeat: (beat) => this.hear(beat),
      onFollowing: () => this.follow(session),
      onClose: (reason, own) => this.lose(session, reason, own),
      onFullSync,
      onAssignment,
      onDiskFull,
    });
    this.session = session;
    void session.finished.then(() => {
      this.session = undefined;
      this.connect();
    });
  }

  private hear(beat: Beat): void {
    this.parts.promise();
    const wasLost = this.primaryLost;
    this.closedByPrimary = false;
    this.beatAtMs = this.around.clock.monotonicMs();
    // If the primary's address stays withdrawn, clients cannot find it, however well it replicates.
    if (beat.quorate && !this.sourceWithdrawn) {
      this.unheardMs = 0;
      this.quorateAtMs = this.beatAtMs;
    }
    this.sourceSeq = beat.lastSeq;
    this.timeline.note(beat.lastSeq, this.beatAtMs);
    if (!this.caughtUp) this.onApplied();
    this.parts.feeds.beat();
    if (wasLost && !this.primaryLost) this.around.changed();
  }

  private follow(session: Session): void {
    this.failures = 0;
    this.problem = undefined;
    this.reads.use(session.upstream);
    this.onApplied();
    this.parts.feeds.admitWaiting();
    this.around.changed();
  }

  private lose(session: Session, reason: string, own: boolean): void {
    this.caughtUp = false;
    this.reads.use(undefined);
    if (this.stopped) return;

    const problem = `the link to ${session.upstream.source.name} ended: ${reason}`;
    if (problem !== this.problem) this.around.hooks.note('warn', `Not following: ${problem}.`);
    this.problem = problem;
    if (session.isDirect) {
      this.closedByPrimary ||= !own;
      this.redialInMs = Math.min(TICK_MS * this.failures++, MAX_REDIAL_MS);
    } else {
      this.bypassMs = BYPASS_MS;
    }
    this.parts.feeds.beat();
    this.around.changed();
  }
}
