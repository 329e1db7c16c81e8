import type { Bytes } from '../io/bytes.ts';
import type { Row } from './catalog.ts';
import type { Config } from './config.ts';
import { Interests } from './interests.ts';
import type { Session } from './session.ts';

const INVALIDATION_CHANNEL: Bytes = '__redis__:invalidate';

/** The options of CLIENT TRACKING. */
export interface TrackingOptions {
  /** The id of the client that gets the invalidations, or 0 for this one. */
  readonly redirect: number;
  readonly mode: 'default' | 'optin' | 'optout' | 'bcast';
  readonly prefixes: readonly Bytes[];
  readonly noLoop: boolean;
}

export interface Tracker {
  readonly session: Session;
  options: TrackingOptions;
  /** CLIENT CACHING has reversed the mode for the next command. */
  isReversed: boolean;
  isRedirectBroken: boolean;
}

/** Tells clients when keys that they may have cached change. As in Redis, keys are tracked whatever their database. */
export class Tracking {
  readonly trackers: Map<Session, Tracker> = new Map();
  /** The session whose command is running, for NOLOOP. */
  writer: Session | undefined;
  /** Set while there are other shards, to one of which the client that a tracker redirects to may be connected. */
  relay: ((redirect: number, keys: readonly Bytes[] | null) => void) | undefined;
  /** Clients are kept by id, so that one that has left costs a number until the key changes. */
  private readonly readers: Interests<number> = new Interests();
  private readonly prefixes: Interests<Tracker> = new Interests();
  private readonly broadcasts: Map<Tracker, Set<Bytes>> = new Map();
  /** Those to be told that everything is invalid: once, however many databases a command clears. */
  private readonly flushing: Set<Tracker> = new Set();

  constructor(
    private readonly sessions: ReadonlyMap<number, Session>,
    private readonly config: Config,
  ) {}

  get keyCount(): number {
    return this.readers.size;
  }

  get prefixCount(): number {
    return this.prefixes.size;
  }

  enable(session: Session, options: TrackingOptions): void {
    this.forget(session);
    const tracker: Tracker = { session, options, isReversed: false, isRedirectBroken: false };
    this.trackers.set(session, tracker);
    for (const prefix of options.prefixes) this.prefixes.add(prefix, tracker);
  }

  forget(session: Session): void {
    const tracker = this.trackers.get(session);
    if (!tracker) return;
    for (const prefix of tracker.options.prefixes) this.prefixes.remove(prefix, tracker);
    this.broadcasts.delete(tracker);
    this.flushing.delete(tracker);
    this.trackers.delete(session);
    if (this.trackers.size === 0) this.readers.clear();
  }

  onRead(tracker: Tracker, keys: readonly Bytes[]): void {
    const { mode } = tracker.options;
    if (mode === 'bcast' || (mode === 'optin') !== tracker.isReversed) return;
    for (const key of keys) this.readers.add(key, tracker.session.profile.id);

    const limit = this.config.values.maxTrackedKeys || Infinity;
    for (const oldest of this.readers.keys()) {
      if (this.readers.size <= limit) break;
      this.invalidateReaders(oldest, undefined);
    }
  }

  onChanged(key: Bytes): void {
    if (this.trackers.size === 0) return;
    this.invalidateReaders(key, this.writer);
    for (const [prefix, trackers] of this.prefixes) {
      if (key.startsWith(prefix)) for (const tracker of trackers) this.broadcast(tracker, key);
    }
  }

  onCleared(): void {
    this.readers.clear();
    for (const tracker of this.trackers.values()) this.flushing.add(tracker);
  }

  invalidateAll(session: Session): void {
    const tracker = this.trackers.get(session);
    if (tracker) this.send(tracker, null);
  }

  /** CLIENT CACHING covers the next command, or the whole of the next transaction. */
  afterCommand(session: Session, row: Row): void {
    this.writer = undefined;
    if (this.trackers.size === 0 || session.transaction || row.name === 'client|caching') return;
    const tracker = this.trackers.get(session);
    if (tracker) tracker.isReversed = false;
  }

  /** Sends the keys that the last command changed, together. */
  flushBroadcasts(): void {
    if (this.broadcasts.size === 0 && this.flushing.size === 0) return;
    for (const tracker of this.flushing) this.send(tracker, null);
    this.flushing.clear();
    for (const [tracker, keys] of this.broadcasts) this.send(tracker, [...keys]);
    this.broadcasts.clear();
  }

  private broadcast(tracker: Tracker, key: Bytes): void {
    if (tracker.options.noLoop && tracker.session === this.writer) return;
    this.broadcasts.set(tracker, (this.broadcasts.get(tracker) ?? new Set<Bytes>()).add(key));
  }

  private invalidateReaders(key: Bytes, writer: Session | undefined): void {
    const ids = this.readers.get(key);
    this.readers.delete(key);
    for (const id of ids ?? []) {
      const session = this.sessions.get(id);
      const tracker = session && this.trackers.get(session);
      if (!tracker || tracker.options.mode === 'bcast' || (tracker.options.noLoop && session === writer)) continue;
      this.send(tracker, [key]);
    }
  }

  private send(tracker: Tracker, keys: readonly Bytes[] | null): void {
    const { redirect } = tracker.options;
    const target = redirect === 0 ? tracker.session : this.sessions.get(redirect);
    if (!target && this.relay) return this.relay(redirect, keys);
    if (!target) {
      tracker.isRedirectBroken = true;
      if (tracker.session.profile.protocol === 3) tracker.session.push(['tracking-redir-broken', redirect]);
      return;
    }
    this.invalidate(target, keys, redirect !== 0);
  }

  invalidate(target: Session, keys: readonly Bytes[] | null, isRedirected: boolean): void {
    if (target.profile.protocol === 3) target.push(['invalidate', keys]);
    else if (isRedirected && (target.isSubscribed || target.link?.state.isEngaged))
      target.push(['message', INVALIDATION_CHANNEL, keys]);
    this.config.values.outputLimits.enforce(target);
  }
}
