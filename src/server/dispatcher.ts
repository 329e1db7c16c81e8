import { commandError, wrongArity } from '../commands/errors.ts';
import { keyIndexes } from '../commands/key-positions.ts';
import type { Bytes } from '../io/bytes.ts';
import type { Keyspace } from '../keyspace/keyspace.ts';
import type { Serving } from '../replication/serving.ts';
import { ReplyError, Status } from '../resp/reply.ts';
import type { Guard } from './acl/guard.ts';
import { describeDenial } from './acl/permissions.ts';
import type { Catalog, Row } from './catalog.ts';
import type { Config } from './config.ts';
import type { Executor } from './executor.ts';
import type { Forwarder } from './forwarding/forwarder.ts';
import type { Guests } from './forwarding/guests.ts';
import type { ImportHold } from './import-hold.ts';
import { DISK_FULL, READ_ONLY, type Runner } from './runner.ts';
import { requestBytes, type QueuedRequest, type Session, type Transaction } from './session.ts';
import type { ServerStats } from './stats.ts';
import type { WaitingRoom } from './waiting-room.ts';
import type { Watches } from './watches.ts';

const MAX_TRANSACTION_BYTES: number = 256 * 1024 * 1024;
/** Of a request's keys, this many are loaded beforehand. Any others are read in place. */
const MAX_PREFETCHED_KEYS = 256;

const QUEUED = new Status('QUEUED');
const NO_AUTH = new ReplyError('NOAUTH Authentication required.');
const NO_PRIMARY = new ReplyError('TRYAGAIN No primary can be reached, so the command was not run.');
const LOADING = new ReplyError('LOADING This member is copying the data from another.');
const NO_PUBSUB = commandError(
  'a follower has the keys and no messages: publish and subscribe on port 7379 of the cluster',
);
const ALLOWED_TO_SUBSCRIBERS: ReadonlySet<string> = new Set(['ping', 'quit', 'reset']);

export interface DispatcherParts {
  readonly keyspace: Keyspace;
  readonly member: Serving;
  readonly catalog: Catalog;
  readonly config: Config;
  readonly guard: Guard;
  readonly executor: Executor;
  readonly forwarder: Forwarder;
  readonly guests: Guests;
  readonly importHold: ImportHold;
  readonly runner: Runner;
  readonly room: WaitingRoom;
  readonly watches: Watches;
  readonly stats: ServerStats;
  readonly maxHoldMs: number;
  readonly isFollower?: boolean;
}

/** Decides what becomes of each request: it is forwarded, refused, routed, queued, made to wait, or run. */
export class Dispatcher {
  /** While set, the answer to every command that Redis would refuse while it loads its data. */
  whileLoading: ReplyError | undefined;

  constructor(private readonly parts: DispatcherParts) {}

  dispatch(session: Session, args: Bytes[]): void {
    const { member, catalog, executor } = this.parts;
    const row = catalog.find(args);
    if ((member.role !== 'primary' || session.link !== undefined) && this.sendToPrimary(session, row, args)) return;
    if (row === undefined) return this.rejectUnknown(session, args);

    session.lastRow = row;
    const refusal = this.findRefusal(session, row, args);
    if (refusal !== undefined) return this.reject(session, row, refusal);
    if (this.whileLoading && !row.flags.has('loading')) return this.reject(session, row, this.whileLoading);
    const importing = row.writes && this.isWritable(session) && this.parts.importHold.writeRefusal;
    if (importing && !row.name.startsWith('import|')) return this.reject(session, row, importing);
    if (this.parts.runner.router?.route(session, row, args)) return;
    if (row.writes && !this.isWritable(session)) return this.reject(session, row, READ_ONLY);
    if (session.transaction !== undefined && row.isQueuedByMulti)
      return this.queue(session, session.transaction, { row, args });
    if (this.admit(session, row, args)) executor.execute(session, row, args);
  }

  /** Answers with an error a request that has not run. A transaction that it is part of fails. */
  reject(session: Session, row: Row | undefined, error: ReplyError): void {
    let reply = error;
    if (row?.name === 'exec') {
      session.transaction = undefined;
      session.hasChanged = true;
      this.parts.watches.forget(session);
      reply = new ReplyError(`EXECABORT Transaction discarded because of: ${error.message.replace(/^ERR /, '')}`);
    }
    if (session.transaction) session.transaction.failed = true;
    if (row) row.stats.rejected++;
    this.parts.stats.countError(reply.message);
    session.reply(reply);
    session.finish();
  }

  private rejectUnknown(session: Session, args: readonly Bytes[]): void {
    // A web page can make a browser send an HTTP request here, and the lines of its body would pass for commands.
    if (/^(post|host:)$/i.test(args[0])) session.connection.end();
    this.reject(session, undefined, this.parts.catalog.unknown(args));
  }

  /** Returns false if the request is for this member's own copy after all. */
  private sendToPrimary(session: Session, row: Row | undefined, args: Bytes[]): boolean {
    const { forwarder, guests, room, runner } = this.parts;
    if (session.isForwarded) {
      if (!guests.review(session)) room.add(session, args);
      return true;
    }

    // On the other ports only pub/sub is the primary's matter.
    const isForPrimary = session.profile.port === 'store' || (row?.categories.has('pubsub') && !session.transaction);
    if ((!isForPrimary || this.parts.isFollower) && (session.link === undefined || session.link.isDispensable)) {
      session.link?.close();
      session.link = undefined;
      return false;
    }
    if (runner.router?.recall(session)) room.add(session, args);
    else if (!forwarder.forward(session, args)) this.awaitPrimary(session, row, args, NO_PRIMARY);
    return true;
  }

  private findRefusal(session: Session, row: Row, args: readonly Bytes[]): ReplyError | undefined {
    const { guard } = this.parts;
    if (!row.fits(args.length)) return wrongArity(row.name);

    const user = guard.userOf(session);
    if (user === undefined) return row.flags.has('no_auth') ? undefined : NO_AUTH;
    if (!user.isUnrestricted) {
      const denial = guard.check(session, row, args, session.transaction ? 'multi' : 'toplevel');
      if (denial) return new ReplyError(`NOPERM ${describeDenial(denial)}`);
    }

    if (this.parts.isFollower && row.categories.has('pubsub') && !row.name.endsWith('unsubscribe')) return NO_PUBSUB;
    if (session.isSubscribed && session.profile.protocol === 2) {
      if (row.isSubscription || ALLOWED_TO_SUBSCRIBERS.has(row.name)) return undefined;
      return commandError(
        `Can't execute '${row.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
      );
    }
    return undefined;
  }

  private isWritable(session: Session): boolean {
    return session.profile.port !== 'read' && this.parts.member.role === 'primary';
  }

  private queue(session: Session, transaction: Transaction, request: QueuedRequest): void {
    const { row, args } = request;
    if (row.flags.has('no_multi'))
      return this.reject(session, row, commandError('Command not allowed inside a transaction'));
    transaction.bytes += requestBytes(args);
    if (transaction.bytes > MAX_TRANSACTION_BYTES) {
      return this.reject(session, row, commandError(`the transaction is longer than ${MAX_TRANSACTION_BYTES} bytes`));
    }
    if (!transaction.failed) transaction.requests.push(request);
    session.reply(QUEUED);
    session.finish();
  }

  /** Returns whether the request can run now. If not, it has been held or refused. */
  private admit(session: Session, row: Row, args: Bytes[]): boolean {
    const { member, executor } = this.parts;
    const isRestricted = executor.long !== undefined || executor.pause !== undefined || member.writeGate !== 'open';
    // Behind a long command it has to wait anyway, and a replica could not catch up.
    if (row.usesStore && executor.long === undefined && !this.confirm(session, row, args)) return false;
    if (isRestricted && !this.passesRestrictions(session, row, args)) return false;
    if (row.usesStore) return this.prefetch(session, row, args);
    return (
      member.role === 'primary' || (row.name !== 'auth' && row.name !== 'hello') || this.refreshUsers(session, args)
    );
  }

  /** A replica tries to catch up before it judges a password. If it cannot, an operator must still be able to log in. */
  private refreshUsers(session: Session, args: Bytes[]): boolean {
    const { member } = this.parts;
    if (session.isPrefetched || member.primary === undefined || !member.readable) return true;
    session.isPrefetched = true;
    session.connection.hold(args);
    member.confirmRead(() => session.connection.resume());
    return false;
  }

  /** Makes sure that the store shows every write that was acknowledged before the request came. */
  confirm(session: Session, row: Row, args: Bytes[]): boolean {
    const { member, room } = this.parts;
    const { connection } = session;
    if (connection.isConfirmed) return true;
    if (member.readable && member.mayRead()) return (connection.isConfirmed = true);

    if (!member.readable || this.hasWaitedTooLong(session)) {
      this.awaitPrimary(session, row, args, member.readable ? NO_PRIMARY : LOADING);
      return false;
    }
    connection.hold(args);
    member.confirmRead((isConfirmed) => {
      connection.isConfirmed = isConfirmed;
      if (isConfirmed) connection.resume();
      else room.add(session);
    });
    return false;
  }

  private passesRestrictions(session: Session, row: Row, args: Bytes[]): boolean {
    const { member, executor, config, room } = this.parts;
    const rows =
      row.name === 'exec' && session.transaction ? session.transaction.requests.map((queued) => queued.row) : [row];
    const mayWrite = this.isWritable(session) && rows.some((each) => each.mayWrite);
    if (executor.pause && performance.now() >= executor.pause.untilMs) executor.pause = undefined;

    const { long, pause } = executor;
    // WATCH looks at keys, so unlike the rest of its kind it cannot run beside another command.
    const awaitsLong = long !== undefined && (!row.flags.has('allow_busy') || row.usesStore);
    const busyError =
      awaitsLong && performance.now() - long.startMs > config.values.busyThresholdMs && long.unfinished.busyError;
    if (busyError) {
      this.reject(session, row, busyError);
    } else if (awaitsLong || pause?.scope === 'all' || (mayWrite && (pause || member.writeGate === 'held'))) {
      session.connection.isConfirmed = false;
      room.add(session, args);
    } else if (mayWrite && member.writeGate === 'full' && rows.some((each) => each.addsData)) {
      this.reject(session, row, DISK_FULL);
    } else {
      return true;
    }
    return false;
  }

  /** Holds a request whose keys are not in memory, so that the disk stalls no other client. */
  private prefetch(session: Session, row: Row, args: Bytes[]): boolean {
    if (session.isPrefetched) return true;
    const { keyspace } = this.parts;
    const loading =
      row.onlyKey > 0
        ? keyspace.prefetch(session.profile.database, args[row.onlyKey])
        : this.prefetchAll(session, row, args);
    if (loading === undefined) return true;

    const proceed = (): void => session.connection.resume();
    session.isPrefetched = true;
    session.connection.hold(args);
    // If the read failed, the command will repeat it, and report why.
    loading.then(proceed, proceed);
    return false;
  }

  private prefetchAll(session: Session, row: Row, args: Bytes[]): Promise<unknown> | undefined {
    const requests = row.name === 'exec' ? (session.transaction?.requests ?? []) : [{ row, args }];
    const loading: Promise<void>[] = [];
    let count = 0;
    for (const request of requests) {
      for (const index of keyIndexes(request.row.command, request.args)) {
        if (++count > MAX_PREFETCHED_KEYS) break;
        const load = this.parts.keyspace.prefetch(session.profile.database, request.args[index]);
        if (load) loading.push(load);
      }
    }
    return loading.length > 0 ? Promise.all(loading) : undefined;
  }

  private hasWaitedTooLong({ connection }: Session): boolean {
    connection.waitingSinceMs ||= performance.now();
    return performance.now() - connection.waitingSinceMs > this.parts.maxHoldMs;
  }

  /** Holds a request that has surely not run. If that goes on for too long, the client may safely be told to retry. */
  awaitPrimary(session: Session, row: Row | undefined, args: Bytes[], error: ReplyError): void {
    const { link, connection } = session;
    if (!this.hasWaitedTooLong(session)) return this.parts.room.add(session, args);
    // With earlier requests of unknown fate, or state that is out of reach, there is no way to go on.
    if (link && !link.isDispensable) return connection.destroy();

    this.reject(session, row, error);
    // What follows a SELECT or a MULTI must not run without it.
    if (row?.changesSession) connection.end();
  }
}
