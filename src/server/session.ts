import type { Bytes } from '../io/bytes.ts';
import { encodeReply } from '../resp/encoder.ts';
import { Aggregate, type Protocol, type Reply } from '../resp/reply.ts';
import type { User } from './acl/user.ts';
import type { Row } from './catalog.ts';
import type { Connection } from './connection.ts';
import type { Link } from './forwarding/link.ts';

/** `store` is the whole store as one Redis server, `read` is this member's own copy, `cluster` speaks Redis Cluster. */
export type Port = 'store' | 'read' | 'cluster';

export type SubscriptionKind = 'channel' | 'pattern' | 'shard';

export const ENDPOINT_TYPES = ['internal-ip', 'internal-fqdn', 'external-ip', 'external-fqdn', 'none'] as const;

/** A client's wish to be told when it should move to another member. */
export interface Handoff {
  readonly endpointType: (typeof ENDPOINT_TYPES)[number];
  /** The one that was selected when it asked. */
  readonly database: number;
}

/** Who a client is and what it has chosen. It is plain data, so that it can follow the client to another member. */
export interface Profile {
  id: number;
  port: Port;
  address: string;
  localAddress: string;
  connectedAtMs: number;
  /** Absent until it has authenticated. */
  userName?: Bytes;
  database: number;
  protocol: Protocol;
  name: Bytes;
  libraryName: Bytes;
  libraryVersion: Bytes;
  noEvict: boolean;
  /** READONLY, on the `cluster` port. */
  readsReplica?: boolean;
  handoff?: Handoff;
  /** CLIENT REPLY SKIP passes through `skipNext`, for its own reply, and `skip`. */
  replyMode: 'on' | 'off' | 'skipNext' | 'skip';
}

export interface QueuedRequest {
  readonly row: Row;
  readonly args: Bytes[];
}

export interface Transaction {
  readonly requests: QueuedRequest[];
  bytes: number;
  /** A request was refused, so EXEC will be too. */
  failed: boolean;
}

/** A client of this member, or of another that forwards to this one. */
export class Session {
  connection!: Connection;
  /** What `profile.userName` stood for when it was last looked up. */
  user: User | undefined;
  transaction: Transaction | undefined;
  readonly subscriptions: Readonly<Record<SubscriptionKind, Set<Bytes>>> = {
    channel: new Set(),
    pattern: new Set(),
    shard: new Set(),
  };
  isSubscribed: boolean = false;
  /** While it has one, its requests run on the primary, and its state is there. */
  link: Link | undefined;
  /** Its state has changed since the member that forwards it was last told. */
  hasChanged: boolean = true;
  lastReplyBytes: number = 0;
  /** The last entry that it wrote, for WAIT. */
  lastWriteSeq: number = 0;
  /** How long its next request has already been blocked, on another member or before an interruption. */
  waitedMs: number = 0;
  /** What its next request needs has been asked for once, which is as much as is done for it. */
  isPrefetched: boolean = false;
  lastRow: Row | undefined;
  lastActiveMs: number;
  /** Since when its output has been over the soft limit, or 0. */
  overSoftLimitSinceMs: number = 0;
  /** One of its commands is running, so a push now could land in the middle of the reply. */
  isRunning: boolean = false;
  /** It stands in for a client of another shard, whose requests for this shard's keys it runs. */
  isLeg: boolean = false;
  /** How many of its requests other shards have yet to answer. */
  awaitedAnswers: number = 0;
  /** One of them may wait there for ever. */
  isBlockedElsewhere: boolean = false;
  /** It is this member that ends the connection, so the client still waits for its replies. */
  isDismissed: boolean = false;
  private deferredPushes: Bytes = '';

  constructor(
    public profile: Profile,
    /** Whether the other end is a member and not the client itself. */
    readonly isForwarded: boolean,
  ) {
    this.lastActiveMs = profile.connectedAtMs;
  }

  logIn(user: User): void {
    this.user = user;
    this.profile.userName = user.name;
    this.hasChanged = true;
  }

  logOut(): void {
    this.user = undefined;
    this.profile.userName = undefined;
  }

  reply(reply: Reply): void {
    if (this.profile.replyMode !== 'on') return;
    const text = encodeReply(reply, this.profile.protocol);
    this.lastReplyBytes = text.length;
    this.connection.output.add(text);
  }

  /** Ends the current request, after its replies. */
  finish(): void {
    this.connection.output.finishedRequests++;
    this.moveOn();
  }

  /** Goes on to the next request, and returns how to give this one its reply later. */
  defer(): (text: Bytes) => void {
    const fill = this.connection.output.reserve();
    const isWanted = this.profile.replyMode === 'on';
    this.moveOn();
    return isWanted ? fill : () => fill('');
  }

  private moveOn(): void {
    this.isPrefetched = false;
    this.waitedMs = 0;
    if (this.profile.replyMode !== 'on') this.advanceReplyMode();
    this.sendDeferredPushes();
  }

  sendDeferredPushes(): void {
    if (this.deferredPushes === '') return;
    this.connection.output.add(this.deferredPushes);
    this.deferredPushes = '';
  }

  /** Sends something that no request asked for. */
  push(items: readonly Reply[]): void {
    this.pushEncoded(encodeReply(pushReply(items), this.profile.protocol));
  }

  pushEncoded(text: Bytes): void {
    this.connection.output.revealsStore = true;
    if (this.isRunning) this.deferredPushes += text;
    else this.connection.output.add(text);
    this.connection.schedule();
  }

  private advanceReplyMode(): void {
    if (this.profile.replyMode === 'off') return;
    this.profile.replyMode = this.profile.replyMode === 'skipNext' ? 'skip' : 'on';
    this.hasChanged = true;
  }
}

export function pushReply(items: readonly Reply[]): Aggregate {
  return new Aggregate('push', items.length, items);
}

/** What a request takes in memory: its bytes, and about this much for each string. */
export function requestBytes(args: readonly Bytes[]): number {
  let bytes = 0;
  for (const argument of args) bytes += argument.length + 24;
  return bytes;
}
