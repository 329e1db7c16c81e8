import { IMPORT_KEY } from '../commands/import/record.ts';
import type { Bytes } from '../io/bytes.ts';
import type { Role } from '../replication/serving.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import { USERS_KEY } from './acl/users.ts';
import type { Parts } from './assembly.ts';
import { REPLICATION } from './blocking.ts';
import { CONFIG_KEY } from './config.ts';
import type { Link } from './forwarding/link.ts';
import type { Session } from './session.ts';

const TICK_MS = 100;
/** While no command comes and no client waits for anything, nobody can tell how soon the chores are done. */
const QUIET_TICK_MS = 500;
/** Expiry takes this much of a turn while there is a backlog, and leaves the rest to clients. */
const EXPIRY_SLICE_MS = 2;

/** Keeps sessions in step with what happens around them: changed keys, commits, changes of role, and time. */
export class Upkeep {
  private timer: NodeJS.Timeout;
  private seenInputBytes: number = 0;
  private role: Role = 'replica';
  private wasReadable: boolean = false;
  private isSettlingSoon: boolean = false;
  private areSettingsStale: boolean = false;
  private isExpiring: boolean = false;
  private isStopped: boolean = false;
  /** The last entry that was released, and how long later ones have waited: in ticks, which a long command stops. */
  private stall: { readonly seq: number; waitedMs: number } | undefined;

  constructor(private readonly parts: Parts) {
    const { keyspace, member, pubsub } = parts;
    keyspace.listen({
      changed: (space, key) => this.onChanged(space, key),
      cleared: (space) => this.onCleared(space),
      event: (space, eventClass, event, key) => space !== SYSTEM_SPACE && pubsub.notify(space, eventClass, event, key),
    });
    member.listen({
      onRelease: () => this.onRelease(),
      onChange: () => this.onMemberChange(),
      onAbandon: () => this.dropUncommitted(),
    });
    this.onMemberChange();
    this.timer = setTimeout(() => this.tick(), TICK_MS).unref();
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  private onChanged(space: number, key: Bytes): void {
    const { blocking, tracking, watches, member } = this.parts;
    if (space === SYSTEM_SPACE) {
      if (key === USERS_KEY || key === IMPORT_KEY || key === CONFIG_KEY) this.reloadSettingsSoon();
      return;
    }
    watches.onChanged(space, key);
    blocking.onChanged(space, key);
    tracking.onChanged(key);
    // On a primary, the executor follows up at the end of the command.
    if (member.role !== 'primary' && (blocking.ready.size > 0 || tracking.trackers.size > 0)) this.settleSoon();
  }

  private onCleared(space: number): void {
    const { blocking, tracking, watches } = this.parts;
    if (space === SYSTEM_SPACE) return this.reloadSettingsSoon();
    watches.onCleared(space);
    blocking.onCleared(space);
    tracking.onCleared();
    this.settleSoon();
  }

  private onRelease(): void {
    const { gate, blocking } = this.parts;
    gate.release();
    blocking.markReady(REPLICATION);
    if (blocking.ready.size > 0) this.settleSoon();
  }

  private onMemberChange(): void {
    if (this.isStopped) return;
    const { member, executor, clients, pubsub, room } = this.parts;
    const hasNewRole = member.role !== this.role;
    const hasNewStore = member.readable !== this.wasReadable;
    this.role = member.role;
    this.wasReadable = member.readable;

    if (hasNewRole || hasNewStore) executor.abandonLong();
    if (hasNewStore) this.onStoreReplaced();
    if (hasNewRole) {
      pubsub.keepRecent(member.role === 'primary');
      this.reloadSettings();
    }
    for (const session of clients.all) {
      if (hasNewRole || hasNewStore) this.reroute(session);
      this.follow(session);
    }
    room.wakeAll();
    this.settleSoon();
  }

  /** After a roll-back or a full sync, any key may differ. */
  private onStoreReplaced(): void {
    const { tracking, watches } = this.parts;
    this.reloadSettings();
    watches.breakAll();
    tracking.onCleared();
  }

  /** What was decided about a session's next request under another role no longer holds. */
  private reroute(session: Session): void {
    session.connection.isConfirmed = false;
    if (session.isForwarded) return;
    const blocked = this.parts.blocking.interrupt(session);
    if (!blocked) return;
    session.connection.giveBack([blocked]);
    session.connection.waitingSinceMs = 0;
  }

  private follow(session: Session): void {
    if (session.isForwarded) this.parts.guests.review(session);
    else if (this.parts.member.role === 'primary' || !this.isAwaitingShards(session))
      this.parts.forwarder.review(session);
  }

  private isAwaitingShards(session: Session): boolean {
    return session.profile.port === 'store' && this.parts.runner.router?.recall(session) === true;
  }

  private reloadSettingsSoon(): void {
    this.areSettingsStale = true;
    this.settleSoon();
  }

  private reloadSettings(): void {
    const { member, keyspace, config, guard } = this.parts;
    if (!member.readable) return;
    this.areSettingsStale = false;
    keyspace.countLookups(false);
    this.parts.importHold.load(keyspace.database(SYSTEM_SPACE));
    config.load(keyspace.database(SYSTEM_SPACE));
    guard.users.load(keyspace.database(SYSTEM_SPACE));
  }

  /** Follows up once the entry or command that is under way has ended. */
  private settleSoon(): void {
    if (this.isSettlingSoon) return;
    this.isSettlingSoon = true;
    queueMicrotask(() => {
      this.isSettlingSoon = false;
      if (this.isStopped) return;
      if (this.areSettingsStale) this.reloadSettings();
      this.parts.executor.settle();
    });
  }

  /** Clients that wait for entries whose fate is unknown can be told neither yes nor no. */
  private dropUncommitted(): void {
    for (const { connection } of this.parts.clients.all) if (connection.output.awaitsCommit) connection.destroy();
  }

  private tick(): void {
    const { stats, executor, clients, member, pubsub } = this.parts;
    const nowMs = performance.now();
    this.timer = setTimeout(() => this.tick(), this.isQuiet() ? QUIET_TICK_MS : TICK_MS).unref();
    this.seenInputBytes = stats.inputBytes;
    stats.sampleRate(nowMs);
    pubsub.ageRecent(nowMs);
    if (executor.pause && nowMs >= executor.pause.untilMs) executor.pause = undefined;
    executor.settle();
    if (!this.isExpiring) this.expire();
    this.watchCommits();
    for (const session of clients.all) {
      if (member.role !== 'primary') this.follow(session);
      if (session.link) this.watchLink(session.link);
      else this.enforceLimits(session);
    }
  }

  private isQuiet(): boolean {
    const { stats, executor, clients, member } = this.parts;
    if (stats.inputBytes !== this.seenInputBytes || executor.pause || this.stall || member.isCutOff) return false;
    for (const session of clients.all) if (clients.expectsPushes(session)) return false;
    return true;
  }

  private expire(): void {
    const deadlineMs = performance.now() + EXPIRY_SLICE_MS;
    try {
      do this.isExpiring = !this.isStopped && this.parts.executor.expire();
      while (this.isExpiring && performance.now() < deadlineMs);
    } catch (error) {
      this.isExpiring = false;
      this.parts.logger.error({ err: error }, 'could not reclaim expired keys');
    }
    if (this.isExpiring) setImmediate(() => this.expire());
  }

  /** A member that is cut off may never learn what became of its last entries, and its clients should go elsewhere. */
  private watchCommits(): void {
    const { member, maxHoldMs } = this.parts;
    if (member.releasedSeq >= member.appliedSeq) this.stall = undefined;
    else if (this.stall?.seq !== member.releasedSeq) this.stall = { seq: member.releasedSeq, waitedMs: 0 };
    else if ((this.stall.waitedMs += TICK_MS) > maxHoldMs) this.dropUncommitted();
  }

  /** A link that has gone silent in a partition may never close by itself. */
  private watchLink(link: Link): void {
    const { member, maxHoldMs } = this.parts;
    link.cutOffMs = member.isCutOff ? link.cutOffMs + TICK_MS : 0;
    if (link.cutOffMs > maxHoldMs) link.end();
  }

  private enforceLimits(session: Session): void {
    const { config, clients } = this.parts;
    const { idleTimeoutMs, outputLimits } = config.values;
    const { connection } = session;
    if (connection.output.bytes > 0) outputLimits.enforce(session);
    const isIdle = idleTimeoutMs > 0 && Date.now() - session.lastActiveMs > idleTimeoutMs;
    if (isIdle && !session.isLeg && !connection.isHeld && !clients.expectsPushes(session)) clients.disconnect(session);
  }
}
