import { decodeEntries } from '../binlog/batch.ts';
import { DecodeError } from '../io/binary.ts';
import { isDiskFull, UnreadableFileError } from '../io/disk.ts';
import type { Assignment, Peer } from './assignment.ts';
import type { Surroundings } from './duty.ts';
import { join } from './joining.ts';
import type { Network } from './link.ts';
import type { Acknowledgement, Beat } from './peer-protocol.ts';
import { receiveSnapshot } from './state-transfer.ts';
import { idleBeatMs, TICK_MS } from './timing.ts';
import { callerOf, SourceError, Upstream } from './upstream.ts';
import type { Verification } from './verification.ts';

/** The bytes of entries that may be on their way. */
const CREDIT_BYTES = 4 * 1024 * 1024;

export interface SessionListener {
  /** Comes before the beat's stamp is echoed. */
  onBeat(beat: Beat): void;
  onFollowing(): void;
  onFullSync(): void;
  onAssignment(assignment: Assignment): void;
  onDiskFull(): void;
  /** `own` says that this member ended it, so that it tells nothing about the source. */
  onClose(reason: string, own: boolean): void;
}

/** One link to one source, from hello to close: joins its log, follows it, and verifies against it. */
export class Session {
  readonly upstream: Upstream;
  /** Resolves once it has closed, and has stopped changing the log and the store. */
  readonly finished: Promise<void>;
  /** The logs have been matched, and entries flow. */
  following: boolean = false;
  lastBeat: Beat | undefined;
  private receivedBytes: number = 0;
  private allowanceBytes: number = 0;
  private readonly relayed: Map<string, Acknowledgement> = new Map();
  private unpulledMs: number = 0;
  private owesEcho: boolean = false;
  private endedHere: boolean = false;
  /** Lets the session's task go on: after the first beat, and whenever a verification is due. */
  private wake: (() => void) | undefined;

  constructor(
    source: Peer,
    private readonly assignment: Assignment,
    private readonly around: Surroundings,
    private readonly network: Network,
    private readonly verification: Verification,
    private readonly listener: SessionListener,
  ) {
    this.upstream = new Upstream(source, callerOf(around, assignment.epoch), network, {
      onBeat: (beat) => this.receive(beat),
      onAssignment: listener.onAssignment,
      onClose: (reason) => {
        this.following = false;
        listener.onClose(reason, this.endedHere);
      },
    });
    this.finished = this.run().catch((error: Error) => this.abort(error));
  }

  get isDirect(): boolean {
    return this.upstream.source.name === this.assignment.primary?.name;
  }

  end(reason: string): void {
    this.endedHere = true;
    this.upstream.channel.close(reason);
  }

  /** Passes on what replicas further down a chain have acknowledged. */
  relay(acknowledgements: readonly Acknowledgement[]): void {
    for (const each of acknowledgements) this.relayed.set(each.id, each);
    this.pull();
  }

  pull(): void {
    if (!this.lastBeat) return;
    const { copy, self } = this.around;
    // Until the epoch's start is committed nothing can be flushed, so a congested store must not stop that entry.
    const backedUp = copy.store.congested && this.lastBeat.established && !copy.halfSynced;
    if (!backedUp && copy.log.unwrittenBytes < CREDIT_BYTES) this.allowanceBytes = this.receivedBytes + CREDIT_BYTES;

    // Entries without the snapshot before them are no copy, so a half-synced member acknowledges none.
    const durableSeq = this.following && !copy.halfSynced ? copy.log.syncedSeq : 0;
    const own = { id: self.id, name: self.name, durableSeq, echo: this.lastBeat.stamp };
    const acknowledgements = [own, ...this.relayed.values()];
    this.upstream.channel.send({ type: 'pull', allowanceBytes: this.allowanceBytes, acknowledgements });
    this.relayed.clear();
    this.unpulledMs = 0;
    this.owesEcho = false;
  }

  tick(upToDate: boolean): void {
    // A slow fsync must not hold back the echo, nor a long entry on its way this member's sign of life.
    const quietMs = this.owesEcho || !upToDate ? 0 : idleBeatMs(this.around.settings());
    if (this.unpulledMs > quietMs) this.pull();
    this.unpulledMs += TICK_MS;
    if (this.around.copy.damage && this.following) return this.end('its own copy is damaged');
    if (this.following && upToDate && this.wake && this.verification.tick()) this.wake();
    // A silent link of a chain is bypassed before the primary misses those behind it.
    this.upstream.channel.tick(this.around.settings().downAfterMs / (this.isDirect ? 1 : 2));
  }

  private async run(): Promise<void> {
    const { copy, hooks } = this.around;
    await this.sleep();
    const source = { isPrimary: this.isDirect, lastSeq: this.lastBeat?.lastSeq ?? 0 };
    const sync = await join(this.upstream, source, this.around, this.network);
    if (sync?.resumed === false) this.listener.onFullSync();

    await this.upstream.askAndTake({ about: 'follow', position: copy.log.last }, () => {
      this.following = true;
      this.pull();
      this.listener.onFollowing();
    });
    if (sync) {
      await receiveSnapshot(sync.holder, copy.store);
      copy.endReplacing();
      hooks.note('info', 'The full sync has finished.');
      this.pull();
      await sync.holder.ask({ about: 'release' });
      if (sync.holder !== this.upstream) sync.holder.channel.close('the sync has finished');
    }
    for (;;) {
      await this.sleep();
      await this.verification.runRound(this.upstream).catch((error: Error) => this.skipRound(error));
    }
  }

  /** A source that cannot be compared with right now can still be followed. A repair that broke off needs a full sync. */
  private skipRound(error: Error): void {
    if (!(error instanceof SourceError) || this.around.state.current.differs) throw error;
    this.around.copy.unpause();
    this.verification.abandonRequests(error.message);
  }

  private async sleep(): Promise<void> {
    await this.upstream.until<void>((resolve) => (this.wake = resolve));
    this.wake = undefined;
  }

  private receive(beat: Beat): void {
    const { copy } = this.around;
    if (!this.lastBeat) this.wake?.();
    this.lastBeat = beat;
    this.owesEcho = true;
    if (beat.entries.length > 0) {
      if (!this.following) throw new DecodeError('entries came before the logs were matched');
      this.receivedBytes += beat.entries.length;
      copy.receive(decodeEntries(beat.entries), this.assignment.epoch);
    }
    this.listener.onBeat(beat);
    const { lastSeq } = copy.log;
    if (this.following) copy.advance(Math.min(beat.committedSeq, lastSeq), Math.min(beat.releasedSeq, lastSeq));
    // Entries are answered by the pull that follows their fsync.
    if (beat.entries.length === 0 && copy.log.syncedSeq === lastSeq) this.pull();
  }

  private async abort(error: Error): Promise<void> {
    const { copy, hooks } = this.around;
    this.end(error.message);
    this.verification.abandonRequests(error.message);
    if (error instanceof UnreadableFileError) copy.noteDamage(error);
    else if (isDiskFull(error)) this.listener.onDiskFull();
    else if (!(error instanceof SourceError)) return hooks.fail(error);
    await copy.cancelReplacing(!(error instanceof SourceError));
    copy.unpause();
  }
}
