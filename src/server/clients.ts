import type { Bytes } from '../io/bytes.ts';
import type { Blocking } from './blocking.ts';
import type { Catalog } from './catalog.ts';
import type { Diagnostics } from './diagnostics.ts';
import { SUBSCRIPTION_KINDS, type PubSub } from './pubsub.ts';
import { requestBytes, type Profile, type Session, type SubscriptionKind } from './session.ts';
import type { Tracking, TrackingOptions } from './tracking.ts';
import type { Watches } from './watches.ts';

/** What a session has going on, beyond its profile. */
export interface Engagements {
  readonly transaction?: { readonly requests: readonly Bytes[][]; readonly failed: boolean };
  readonly isWatching: boolean;
  readonly subscriptions: Readonly<Record<SubscriptionKind, readonly Bytes[]>>;
  readonly tracking?: TrackingOptions;
  readonly isMonitoring: boolean;
  readonly waitedMs: number;
}

export interface ClientRegistries {
  readonly blocking: Blocking;
  readonly diagnostics: Diagnostics;
  readonly pubsub: PubSub;
  readonly tracking: Tracking;
  readonly watches: Watches;
}

/** The sessions of this member, and the one place that knows everything that a session can be part of. */
export class Clients {
  readonly all: Set<Session> = new Set();
  /** How many are connected to this member itself. */
  directCount: number = 0;

  constructor(
    readonly byId: Map<number, Session>,
    private readonly catalog: Catalog,
    private readonly registries: ClientRegistries,
  ) {}

  add(session: Session): void {
    this.all.add(session);
    if (!session.isForwarded) this.directCount++;
    if (!session.isLeg) this.byId.set(session.profile.id, session);
  }

  remove(session: Session): void {
    this.disengage(session);
    if (this.all.delete(session) && !session.isForwarded) this.directCount--;
    if (this.byId.get(session.profile.id) === session) this.byId.delete(session.profile.id);
  }

  /** Closes a session's connection: at once, unless it is in the middle of the very command that asks for this. */
  disconnect(session: Session): void {
    if (!session.isRunning && !session.isForwarded) return session.connection.destroy();
    session.connection.end();
    if (!session.isRunning) this.disengage(session);
  }

  /** Whether its profile alone would not be enough to carry on from. */
  isEngaged(session: Session): boolean {
    return (
      session.transaction !== undefined ||
      session.profile.replyMode !== 'on' ||
      this.registries.watches.has(session) ||
      this.expectsPushes(session)
    );
  }

  expectsPushes(session: Session): boolean {
    const { diagnostics, tracking } = this.registries;
    return session.isSubscribed || tracking.trackers.has(session) || diagnostics.monitors.has(session);
  }

  engagementsOf(session: Session): Engagements {
    const { diagnostics, tracking, watches } = this.registries;
    const { transaction, subscriptions, waitedMs } = session;
    return {
      transaction: transaction && {
        requests: transaction.requests.map(({ args }) => args),
        failed: transaction.failed,
      },
      isWatching: watches.has(session),
      subscriptions: {
        channel: [...subscriptions.channel],
        pattern: [...subscriptions.pattern],
        shard: [...subscriptions.shard],
      },
      tracking: tracking.trackers.get(session)?.options,
      isMonitoring: diagnostics.monitors.has(session),
      waitedMs,
    };
  }

  disengage(session: Session): void {
    const { blocking, diagnostics, pubsub, tracking, watches } = this.registries;
    session.transaction = undefined;
    blocking.remove(session);
    watches.forget(session);
    pubsub.forget(session);
    tracking.forget(session);
    diagnostics.monitors.delete(session);
  }

  /** Carries on with a session that was last served by another member. */
  adopt(session: Session, profile: Profile, engagements: Engagements | undefined): void {
    session.profile = profile;
    session.user = undefined;
    if (!engagements) return;

    const { diagnostics, pubsub, tracking, watches } = this.registries;
    if (engagements.transaction)
      this.requeue(session, engagements.transaction.requests, engagements.transaction.failed);
    if (engagements.isWatching) watches.addBroken(session);
    for (const kind of SUBSCRIPTION_KINDS) {
      for (const name of engagements.subscriptions[kind]) pubsub.subscribe(session, kind, name);
    }
    pubsub.catchUp(session);
    if (engagements.tracking) tracking.enable(session, engagements.tracking);
    // What the client has cached is known only to the member that it read from.
    tracking.invalidateAll(session);
    if (engagements.isMonitoring) diagnostics.monitors.add(session);
    session.waitedMs = engagements.waitedMs;
  }

  /** A line of CLIENT LIST. */
  describe(session: Session): Bytes {
    const { profile, subscriptions, transaction, connection } = session;
    const secondsSince = (timeMs: number): number => Math.max(Math.floor((Date.now() - timeMs) / 1000), 0);
    const fields = {
      id: profile.id,
      addr: profile.address,
      laddr: profile.localAddress,
      fd: -1,
      name: profile.name,
      age: secondsSince(profile.connectedAtMs),
      idle: secondsSince(session.lastActiveMs),
      flags: this.flagsOf(session),
      db: profile.database,
      sub: subscriptions.channel.size,
      psub: subscriptions.pattern.size,
      ssub: subscriptions.shard.size,
      multi: transaction?.requests.length ?? -1,
      qbuf: connection.inputBytes,
      'qbuf-free': 0,
      'argv-mem': 0,
      'multi-mem': transaction?.bytes ?? 0,
      rbs: 0,
      rbp: 0,
      obl: 0,
      oll: 0,
      omem: connection.output.bytes,
      'tot-mem': connection.inputBytes + connection.output.bytes + (transaction?.bytes ?? 0),
      events: 'r',
      cmd: session.lastRow?.name ?? 'NULL',
      user: profile.userName ?? 'default',
      redir: this.registries.tracking.trackers.get(session)?.options.redirect ?? -1,
      resp: profile.protocol,
      'lib-name': profile.libraryName,
      'lib-ver': profile.libraryVersion,
    };
    return Object.entries(fields)
      .map(([name, value]) => `${name}=${value}`)
      .join(' ');
  }

  private flagsOf(session: Session): string {
    const { blocking, diagnostics, tracking } = this.registries;
    const tracker = tracking.trackers.get(session);
    const flags = {
      O: diagnostics.monitors.has(session),
      P: session.isSubscribed,
      x: session.transaction !== undefined,
      b: blocking.has(session),
      t: tracker !== undefined,
      R: tracker?.isRedirectBroken,
      B: tracker?.options.mode === 'bcast',
      r: session.profile.readsReplica,
      e: session.profile.noEvict,
    };
    const letters = Object.entries(flags).flatMap(([letter, isSet]) => (isSet ? letter : []));
    return letters.join('') || 'N';
  }

  private requeue(session: Session, queued: readonly Bytes[][], failed: boolean): void {
    const requests = queued.flatMap((args) => {
      const row = this.catalog.find(args);
      return row ? { row, args } : [];
    });
    const bytes = queued.reduce((sum, args) => sum + requestBytes(args), 0);
    session.transaction = { requests, bytes, failed: failed || requests.length < queued.length };
  }
}
