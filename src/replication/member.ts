import assert from 'node:assert';
import { EntryKind } from '../binlog/entry.ts';
import { isDiskFull } from '../io/disk.ts';
import { findPrimary, type Assignment, type Peer } from './assignment.ts';
import type { Directive } from './control-protocol.ts';
import { ControllerLinks } from './controller-links.ts';
import { describeMember } from './describe-member.ts';
import { Discovery } from './discovery.ts';
import { DEFAULT_RESERVE_BYTES, DiskReserve } from './disk-reserve.ts';
import type { Surroundings } from './duty.ts';
import { Feeds } from './feeds.ts';
import { GroupCommit } from './group-commit.ts';
import type { Credential, Link, LinkListener } from './link.ts';
import { LocalCopy } from './local-copy.ts';
import type { MemberOptions } from './member-options.ts';
import { MemberState } from './member-state.ts';
import { Pins } from './pins.ts';
import { RoleRequests } from './role-requests.ts';
import type { ReplicaProgress, Role, Serving, ServingListener, WriteGate } from './serving.ts';
import { syncIntervalMs, type ReplicationSettings } from './settings.ts';
import type { MemberStatus, VerificationStatus } from './status.ts';
import { Tenure } from './tenure.ts';
import { Ticker } from './ticker.ts';
import { TICK_MS } from './timing.ts';
import { Upkeep } from './upkeep.ts';
import { Verification } from './verification.ts';

/** Entries that a full disk has not taken wait in memory, up to this much. */
const MAX_UNWRITTEN_BYTES = 64 * 1024 * 1024;

/** One copy of one shard. It has no I/O and no clock but those it is given, so the simulator runs it as it is. */
export class Member implements Serving {
  readonly name: string;
  /** Snapshots with the log after them, for whatever else copies this member's data. */
  readonly pins: Pins;
  private settings: ReplicationSettings;
  private readonly around: Surroundings;
  private readonly copy: LocalCopy;
  private readonly commit: GroupCommit;
  private readonly reserve: DiskReserve;
  private readonly feeds: Feeds;
  private readonly verification: Verification;
  private readonly tenure: Tenure;
  private readonly controllers: ControllerLinks;
  private readonly requests: RoleRequests;
  private readonly discovery: Discovery;
  private readonly upkeep: Upkeep;
  private readonly ticker: Ticker;
  private readonly listeners: ServingListener[] = [];
  private fullSyncs: number = 0;
  /** For how long it has led with damage in its log, and without the commit that a checkpoint past it needs. */
  private strandedMs: number = 0;
  private closed: Promise<void> | undefined;
  private announcementDue: boolean = false;
  private announced: string = '';
  /** Congestion can come and go between two announcements, and whoever met it is waiting for one. */
  private sawGateShut: boolean = false;

  /** Replays the log after the store's checkpoint, and takes up the last assignment. */
  static async open(options: MemberOptions): Promise<Member> {
    const member = new Member(options, await MemberState.open(options));
    await member.copy.recover();
    member.reserve.check();
    member.tenure.start();
    member.ticker.start();
    return member;
  }

  private constructor(
    private readonly options: MemberOptions,
    state: MemberState,
  ) {
    const { cluster, shard, name, clock, network, store } = options;
    this.name = name;
    this.settings = options.settings;
    this.ticker = new Ticker(clock, { tick: () => this.tick(), restMs: () => this.restMs() });
    this.copy = this.makeCopy();
    this.commit = this.makeGroupCommit();
    this.reserve = new DiskReserve(options.disk, options.reserveBytes ?? DEFAULT_RESERVE_BYTES);
    const around = (this.around = {
      self: { cluster, shard, name, id: state.current.id },
      clock,
      hooks: { ...options.hooks, fail: (error) => this.fail(error) },
      copy: this.copy,
      state,
      settings: () => this.settings,
      changed: () => this.changed(),
    } satisfies Surroundings);

    this.pins = new Pins(around);
    this.feeds = new Feeds(around, this.pins);
    this.verification = new Verification(around);
    this.tenure = new Tenure(around, {
      network,
      feeds: this.feeds,
      verification: this.verification,
      diskStalled: () => this.commit.stalledMs > this.settings.downAfterMs,
      onFullSync: () => this.fullSyncs++,
      onDiskFull: () => this.onDiskFull(),
      onCopies: () => this.onCopies(),
    });
    this.controllers = new ControllerLinks(around, {
      status: () => this.status(),
      obey: (directive, hold) => this.obey(directive, hold),
    });
    this.requests = new RoleRequests(around, this.tenure, this.controllers);
    this.discovery = new Discovery(options.seeds ?? [], around, network, (next) => this.tenure.assign(next));
    this.upkeep = new Upkeep(around, this.reserve, () => Math.min(this.feeds.keepAfterSeq, this.pins.keepAfterSeq));
    store.onProgress(() => this.onStoreProgress());
    store.onDamage((error) => this.copy.noteDamage(error));
  }

  get assignment(): Assignment | undefined {
    return this.tenure.assignment;
  }

  get role(): Role {
    return this.tenure.primary?.established ? 'primary' : 'replica';
  }

  get epoch(): number {
    return this.assignment?.epoch ?? 0;
  }

  get primary(): Peer | undefined {
    const primary = findPrimary(this.assignment);
    return primary?.name === this.name && this.role !== 'primary' ? undefined : primary;
  }

  get isCutOff(): boolean {
    return !this.assignment?.primary || this.tenure.replica?.primaryLost === true;
  }

  get readable(): boolean {
    return this.copy.readable;
  }

  get writeGate(): WriteGate {
    const { store, log } = this.copy;
    const backedUp = log.unwrittenBytes > MAX_UNWRITTEN_BYTES || (store.congested && !this.reserve.full);
    if (!backedUp && !this.tenure.primary?.holding) return this.reserve.full ? 'full' : 'open';
    this.sawGateShut = true;
    return 'held';
  }

  get appliedSeq(): number {
    return this.copy.appliedSeq;
  }

  get releasedSeq(): number {
    return this.copy.releasedSeq;
  }

  get committedSeq(): number {
    return this.copy.committedSeq;
  }

  append(payload: Buffer): number {
    const { primary } = this.tenure;
    assert(primary?.established, 'only a primary logs writes');
    return this.copy.record(primary.assignment.epoch, EntryKind.effects, payload);
  }

  mayRead(): boolean {
    return this.tenure.duty?.mayRead() ?? false;
  }

  confirmRead(done: (confirmed: boolean) => void): void {
    const { duty } = this.tenure;
    if (duty) duty.confirmRead(done);
    else this.options.clock.after(TICK_MS / 5, () => done(false));
  }

  holdEntries(isHeld: boolean): void {
    this.copy.hold(isHeld);
  }

  countCopies(seq: number): number {
    return this.tenure.primary?.countCopies(seq) ?? 0;
  }

  replicas(): ReplicaProgress[] {
    return this.tenure.primary?.replicas() ?? [];
  }

  listen(listener: ServingListener): void {
    this.listeners.push(listener);
  }

  acceptPeer(link: Link, credential: Credential): LinkListener {
    const listener = this.feeds.accept(link, credential);
    if (this.closed) this.feeds.close();
    return listener;
  }

  acceptController(link: Link): LinkListener {
    const listener = this.controllers.accept(link);
    if (this.closed) this.controllers.close();
    return listener;
  }

  configure(settings: ReplicationSettings): void {
    this.settings = settings;
  }

  /** The member named is alive, though a long command keeps it from sending heartbeats. The lease is not extended. */
  primaryIsBusy(name: string): void {
    if (name === this.assignment?.primary?.name) this.tenure.replica?.excusePrimary();
  }

  status(): MemberStatus {
    return {
      ...describeMember(this.around, this.tenure),
      stopping: this.requests.stopping,
      request: this.requests.open,
      diskFull: this.reserve.full,
      fullSyncs: this.fullSyncs,
      verification: { ...this.verification.status },
    };
  }

  /** Asks whichever controller is attached to move the role. Resolves to the new primary's name once it serves. */
  requestSwitchover(to?: string): Promise<string> {
    return this.requests.make('switchover', to);
  }

  /** As `requestSwitchover`, when too few voters answer. Writes that only the others hold are lost. */
  requestForcedPromotion(to?: string): Promise<string> {
    return this.requests.make('force', to);
  }

  /** Compares every key with the source, and repairs what differs. The counts are totals since the member started. */
  async verify(): Promise<VerificationStatus> {
    if (this.tenure.replica?.state !== 'upToDate') throw new Error(`${this.name} is not a replica that is up to date.`);
    return this.verification.requestAll();
  }

  /** Before stopping: waits a little for a controller to arrange that the shard does not need this member. */
  handOver(): Promise<void> {
    return this.requests.handOver();
  }

  /** Tells the server and the controllers, once the work in hand is done. */
  changed(): void {
    this.ticker.wake();
    if (this.announcementDue) return;
    this.announcementDue = true;
    this.options.clock.soon(() => {
      this.announcementDue = false;
      this.announce();
      this.controllers.report();
    });
  }

  /** Resolves once the log and the store may be closed. */
  close(): Promise<void> {
    if (this.closed) return this.closed;
    this.ticker.stop();
    this.commit.stop();
    this.copy.stop();
    this.feeds.close();
    this.controllers.close();
    this.discovery.stop();
    this.requests.decline(this.requests.open?.id, 'the member that was asked is stopping');
    this.closed = this.tenure.stop();
    this.announce();
    return this.closed;
  }

  private makeCopy(): LocalCopy {
    return new LocalCopy(this.options, {
      onAppended: () => {
        this.commit.schedule();
        this.ticker.wake();
      },
      onApplied: () => this.tenure.replica?.onApplied(),
      onReleased: () => {
        for (const listener of this.listeners) listener.onRelease?.();
        this.feeds.sendSoon();
      },
      onAbandon: () => {
        for (const listener of this.listeners) listener.onAbandon?.();
        // At once, so that no request that was already confirmed reads what is being dropped.
        this.announce();
      },
      onChange: () => this.changed(),
    });
  }

  private makeGroupCommit(): GroupCommit {
    return new GroupCommit(this.options.log, this.options.clock, {
      onWritten: () => {
        if (this.tenure.primary && syncIntervalMs(this.settings) > 0) this.feeds.sendSoon();
        else this.feeds.pump();
        this.tenure.duty?.onWritten();
      },
      onSynced: (durationMs) => {
        this.options.hooks.synced?.(durationMs);
        this.tenure.duty?.onSynced();
        this.copy.markDurable();
      },
      onDiskFull: () => this.onDiskFull(),
      onFailure: (error) => this.fail(error),
      syncIntervalMs: () => syncIntervalMs(this.settings),
    });
  }

  private tick(): void {
    const { tenure } = this;
    this.commit.tick();
    this.resignIfLogFails();
    tenure.duty?.tick();
    this.feeds.tick();
    this.pins.expire();
    this.upkeep.tick();
    this.discovery.tick(this.isCutOff);
    this.controllers.tick();
    this.announce();
  }

  private resignIfLogFails(): void {
    const { tenure, commit, copy } = this;
    this.strandedMs = tenure.primary && copy.committedSeq < copy.suspectSeq ? this.strandedMs + TICK_MS : 0;
    // Alone, it has nobody to make way for, and may as well wait for its disk.
    if ((this.assignment?.voters.length ?? 0) <= 1) return;
    if (commit.stalledMs > this.settings.downAfterMs) {
      tenure.resign('disk', `its log has not been synced for ${commit.stalledMs} ms`);
    } else if (this.strandedMs > this.settings.downAfterMs) {
      tenure.resign('disk', 'its log is damaged at entries that its voters need');
    }
  }

  private restMs(): number {
    const { log } = this.copy;
    const isBusy = log.syncedSeq < log.lastSeq || this.reserve.scarce || this.upkeep.isScrubbing;
    return isBusy ? 0 : (this.tenure.duty?.restMs() ?? 0);
  }

  private obey({ map, move, assignment, holdEpoch, declined }: Directive, hold: boolean | undefined): void {
    if (map) this.options.hooks.mapped?.(map);
    if (assignment) this.tenure.assign(assignment);
    if (move) this.options.hooks.ordered?.(move);
    if (hold === false || (hold && holdEpoch === this.epoch)) {
      this.tenure.primary?.holdWrites(hold);
      this.changed();
    }
    if (declined) this.requests.decline(declined.id, declined.reason);
  }

  private onCopies(): void {
    for (const listener of this.listeners) listener.onRelease?.();
    if (this.tenure.primary?.holding) this.changed();
  }

  private onStoreProgress(): void {
    const { failure } = this.copy.store;
    if (this.closed) return;
    if (failure && isDiskFull(failure)) this.onDiskFull();
    else if (failure && !this.copy.damage) return this.fail(failure);
    this.copy.resumeApplying();
    this.announce();
  }

  private onDiskFull(): void {
    if (!this.reserve.full)
      this.options.hooks.note('warn', 'The disk is full. Only reads and deletes are served until there is room.');
    this.reserve.spend();
    this.changed();
  }

  private fail(error: Error): void {
    if (this.closed) return;
    void this.close();
    this.options.hooks.fail(error);
  }

  private announce(): void {
    this.requests.review();
    const outline = `${this.role} ${this.epoch} ${this.primary?.address} ${this.readable} ${this.writeGate}`;
    if (outline === this.announced && !this.sawGateShut) return;
    this.announced = outline;
    this.sawGateShut = false;
    for (const listener of this.listeners) listener.onChange?.();
  }
}
