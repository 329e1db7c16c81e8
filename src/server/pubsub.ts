import { matchesGlob } from '../commands/glob.ts';
import type { Bytes } from '../io/bytes.ts';
import type { EventClass } from '../keyspace/database.ts';
import { encodeReply } from '../resp/encoder.ts';
import type { Config } from './config.ts';
import { Interests } from './interests.ts';
import { pushReply, requestBytes, type Session, type SubscriptionKind } from './session.ts';

export const SUBSCRIPTION_KINDS: readonly SubscriptionKind[] = ['channel', 'pattern', 'shard'];

/** How long after a change of primary its subscribers may still be on their way, and how much is kept for them. */
const CATCH_UP_MS = 2000;
const MAX_CATCH_UP_BYTES = 8 * 1024 * 1024;

export interface Publication {
  readonly channel: Bytes;
  readonly message: Bytes;
  readonly isSharded: boolean;
}

/** What has been published since this member became primary. */
interface Recent {
  readonly publications: Publication[];
  readonly sinceMs: number;
  bytes: number;
}

/** Subscriptions, which all live on the primary: a member forwards them like any other request. */
export class PubSub {
  readonly subscribers: Readonly<Record<SubscriptionKind, Interests<Session>>> = {
    channel: new Interests(),
    pattern: new Interests(),
    shard: new Interests(),
  };
  /** Takes what is published here to the other shards. */
  relay: ((publication: Publication) => void) | undefined;
  /** While set, publications go here instead: the transaction that makes them may not commit. */
  withheld: Publication[] | undefined;
  private recent: Recent | undefined;

  constructor(private readonly config: Config) {}

  subscribe(session: Session, kind: SubscriptionKind, name: Bytes): void {
    session.subscriptions[kind].add(name);
    session.isSubscribed = true;
    this.subscribers[kind].add(name, session);
  }

  unsubscribe(session: Session, kind: SubscriptionKind, name: Bytes): void {
    session.subscriptions[kind].delete(name);
    session.isSubscribed = SUBSCRIPTION_KINDS.some((other) => session.subscriptions[other].size > 0);
    this.subscribers[kind].remove(name, session);
  }

  forget(session: Session): void {
    if (!session.isSubscribed) return;
    for (const kind of SUBSCRIPTION_KINDS) {
      for (const name of session.subscriptions[kind]) this.unsubscribe(session, kind, name);
    }
  }

  /** Returns the number of deliveries on this shard. */
  publish(channel: Bytes, message: Bytes, isSharded: boolean = false): number {
    const publication = { channel, message, isSharded };
    if (this.withheld) {
      this.withheld.push(publication);
      return 0;
    }
    this.relay?.(publication);
    return this.publishHere(publication);
  }

  publishHere({ channel, message, isSharded }: Publication): number {
    this.remember(channel, message, isSharded);
    if (isSharded) return this.deliver(this.subscribers.shard.get(channel), ['smessage', channel, message]);
    let count = this.deliver(this.subscribers.channel.get(channel), ['message', channel, message]);
    for (const [pattern, sessions] of this.subscribers.pattern) {
      if (matchesGlob(pattern, channel)) count += this.deliver(sessions, ['pmessage', pattern, channel, message]);
    }
    return count;
  }

  /** Publishes a keyspace notification, if `notify-keyspace-events` asks for it. */
  notify(database: number, eventClass: EventClass, event: string, key: Bytes): void {
    const classes = this.config.values.keyspaceEvents;
    if (classes === '' || !classes.includes(eventClass)) return;
    if (classes.includes('K')) this.publish(`__keyspace@${database}__:${key}`, event);
    if (classes.includes('E')) this.publish(`__keyevent@${database}__:${event}`, key);
  }

  /** Starts, or stops, keeping messages for the subscribers that a switchover is still bringing here. */
  keepRecent(isKept: boolean): void {
    this.recent = isKept ? { publications: [], sinceMs: performance.now(), bytes: 0 } : undefined;
  }

  ageRecent(nowMs: number): void {
    if (this.recent && nowMs - this.recent.sinceMs > CATCH_UP_MS) this.recent = undefined;
  }

  /** Gives a subscriber that has come from the former primary what it missed on the way. */
  catchUp(session: Session): void {
    if (!session.isSubscribed) return;
    const { subscriptions } = session;
    for (const { channel, message, isSharded } of this.recent?.publications ?? []) {
      if (isSharded) {
        if (subscriptions.shard.has(channel)) session.push(['smessage', channel, message]);
        continue;
      }
      if (subscriptions.channel.has(channel)) session.push(['message', channel, message]);
      for (const pattern of subscriptions.pattern) {
        if (matchesGlob(pattern, channel)) session.push(['pmessage', pattern, channel, message]);
      }
    }
  }

  private remember(channel: Bytes, message: Bytes, isSharded: boolean): void {
    if (!this.recent || this.recent.bytes > MAX_CATCH_UP_BYTES) return;
    this.recent.publications.push({ channel, message, isSharded });
    this.recent.bytes += requestBytes([channel, message]);
  }

  private deliver(sessions: ReadonlySet<Session> | undefined, items: readonly Bytes[]): number {
    if (sessions === undefined) return 0;
    const count = sessions.size;
    const encoded: Bytes[] = [];
    for (const session of sessions) {
      const { protocol } = session.profile;
      session.pushEncoded((encoded[protocol] ??= encodeReply(pushReply(items), protocol)));
      this.config.values.outputLimits.enforce(session);
    }
    return count;
  }
}
