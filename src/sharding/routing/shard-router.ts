import type { Portion } from '../../commands/command.ts';
import { commandError } from '../../commands/errors.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { ReplyError } from '../../resp/reply.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Row } from '../../server/catalog.ts';
import type { KeyCount, Router } from '../../server/router.ts';
import type { Server } from '../../server/server.ts';
import { requestBytes, type Session } from '../../server/session.ts';
import { slotOf } from '../../storage/position.ts';
import { Redirects } from '../cluster-protocol/redirects.ts';
import type { Shard } from '../shard.ts';
import { MAX_SPANNING_BYTES } from '../transactions/protocol.ts';
import { Census } from './census.ts';
import { mustStandAlone, NOT_FOLLOWED, UNREACHABLE } from './errors.ts';
import { Itinerary } from './itinerary.ts';
import { LegHost } from './leg-host.ts';
import { Legs } from './legs.ts';
import { LocalAccess } from './local-access.ts';
import { type Plan, planOf, type Span, SPANS } from './plan.ts';
import { Relay } from './relay.ts';
import { RemoteRequests } from './remote-requests.ts';
import { SharedSettings } from './shared-settings.ts';
import { Solo } from './solo.ts';
import { Spanning } from './spanning.ts';
import { killScripts, scanShards } from './surveys.ts';

const TICK_MS = 100;
/** A cluster of one shard routes nothing, and looks only now and then whether that is still so. */
const LONE_TICK_MS = 1000;

const MESSAGE_TOO_LONG = commandError(`a message may carry at most ${MAX_SPANNING_BYTES} bytes between shards`);
const CANNOT_MIGRATE = commandError('MIGRATE takes the keys of one shard at a time: send one for each key');

/** Sends each request to where its keys are, so that several shards look like one Redis server. */
export class ShardRouter implements Router {
  private readonly parts: Parts;
  private readonly itineraries: Map<Session, Itinerary> = new Map();
  private readonly access: LocalAccess;
  private readonly legs: Legs;
  private readonly host: LegHost;
  private readonly relay: Relay;
  private readonly settings: SharedSettings;
  private readonly remote: RemoteRequests;
  private readonly spanning: Spanning;
  private readonly redirects: Redirects;
  private readonly census: Census;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    server: Server,
    private readonly shard: Shard,
  ) {
    const parts = (this.parts = server.parts);
    this.access = new LocalAccess(parts, shard);
    this.legs = new Legs(shard.mesh);
    this.host = new LegHost(server, shard);
    this.relay = new Relay(parts, shard);
    this.settings = new SharedSettings(shard, parts.runner.scripting);
    this.remote = new RemoteRequests(parts, shard, this.relay, this.settings);
    this.spanning = new Spanning(parts, shard, this.host);
    this.redirects = new Redirects(parts, shard);
    this.census = new Census(shard);
    shard.directory.listen(() => this.retryAll());
    shard.mesh.listen(() => this.retryAll());
    shard.holdings.listen(() => this.timer && this.tickAfter(TICK_MS));
    this.tickAfter(TICK_MS);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  route(session: Session, row: Row, args: Bytes[]): boolean {
    if (session.profile.port === 'cluster' && !session.isLeg && this.redirects.redirect(session, row, args))
      return true;
    if (this.access.isUnshared && this.itineraries.size === 0) return false;
    if (this.parts.member.readable && !this.settings.areKnown) return this.awaitSettings(session, row, args);
    if (session.isLeg) return this.access.routeLeg(session, row, args);
    if (row.writes && session.profile.port === 'read') return false;

    const itinerary = this.itineraries.get(session);
    if (itinerary && !itinerary.mayGoOn) return this.postpone(itinerary, args);
    // The dispatcher has it wait, or refuses it.
    if (!this.parts.member.readable && row.usesStore) return false;
    if (row.name === 'eval' || row.name === 'eval_ro') this.settings.share(args[1]);
    if (session.transaction && row.isQueuedByMulti) return this.screenQueued(session, row, args);
    if (row.onlyKey > 0 && !row.flags.has('blocking'))
      return this.routeSlot(session, row, args, slotOf(args[row.onlyKey]));
    return this.routeOther(session, row, args, itinerary);
  }

  mayServeBlocked(_session: Session, row: Row, args: readonly Bytes[]): boolean {
    return this.access.mayServeBlocked(row, args);
  }

  refuseNested(session: Session, row: Row, args: readonly Bytes[]): ReplyError | undefined {
    return this.access.refuseNested(session, row, args);
  }

  portion(): Portion | undefined {
    return this.access.portion();
  }

  keysElsewhere(database: number): KeyCount[] {
    return this.census.elsewhere(database);
  }

  scanEnd(session: Session, cursor: number): number {
    return this.access.scanEnd(session, cursor);
  }

  recall(session: Session): boolean {
    if (session.awaitedAnswers === 0) return false;
    this.itineraries.get(session)?.recall();
    return true;
  }

  onClose(session: Session): void {
    this.itineraries.get(session)?.close();
    this.itineraries.delete(session);
  }

  /** The common case, and the only one that is pipelined: a request for one slot can never come to span shards. */
  private routeSlot(session: Session, row: Row, args: Bytes[], slot: number): boolean {
    const { holdings, directory, locks } = this.shard;
    const isOwned = holdings.owns(slot);
    if (isOwned && locks.size === 0) return false;
    if (isOwned && !this.access.isForPrimary([slot]))
      return this.access.holdBack(session, row, args, [slot], row.mayWrite);
    if (directory.shards.length === 0) return this.reject(session, row, NOT_FOLLOWED);

    const itinerary = this.itineraryOf(session);
    const leg = itinerary.legTo(directory.ownerOf(slot));
    session.lastActiveMs = Date.now();
    // The next request for a slot of this shard might run here, and overtake one that is pipelined.
    if (leg && !isOwned && !this.parts.tracking.trackers.has(session)) itinerary.pipeline(leg, row, args, slot);
    else if (!itinerary.isSettled) itinerary.postpone(args);
    else this.remote.run(this.solo(session, row, args), leg, [{ row, args }]);
    return true;
  }

  private routeOther(session: Session, row: Row, args: Bytes[], itinerary: Itinerary | undefined): boolean {
    const span = this.spanOf(session, row);
    if (span === undefined && row.onlyKey === 0 && (!row.changesSession || row.name === 'multi'))
      return this.access.holdBack(session, row, args, [], false);

    const plan = planOf(session, row, args, this.parts.watches);
    const isPlain = !row.changesSession && !row.flags.has('blocking') && !plan.roams;
    if (isPlain && plan.slots.length === 1) return this.routeSlot(session, row, args, plan.slots[0]);

    // Anything else takes effect only after all that the client sent before it.
    if (itinerary && !itinerary.isSettled) return this.postpone(itinerary, args);
    if (itinerary?.watchedKeys.length && !this.parts.watches.has(session)) itinerary.stopWatching();
    if (span !== undefined && span !== 'whole') return this.routeSpan(session, row, args, span);
    return this.routePlan(session, row, args, plan);
  }

  private routePlan(session: Session, row: Row, args: Bytes[], plan: Plan): boolean {
    const { holdings, directory } = this.shard;
    const { slots } = plan;
    const isExec = row.name === 'exec';
    if (isExec ? session.transaction?.failed !== false : session.transaction !== undefined) return false;
    const watched = isExec ? (this.itineraries.get(session)?.watchedKeys ?? []) : [];
    const isWhole = plan.isWhole && session.profile.port === 'store';
    const isConfined = !isWhole && !(plan.roams && directory.shards.length > 1);
    const isHere = watched.length === 0 && slots.every((slot) => holdings.owns(slot));
    if (isConfined && isHere && !this.access.isForPrimary(slots)) {
      return this.access.holdBack(session, row, args, plan.isWhole && plan.writes ? 'all' : slots, plan.writes);
    }
    if (directory.shards.length === 0) return this.reject(session, row, NOT_FOLLOWED);

    const itinerary = this.itineraryOf(session);
    const keys = [...plan.keys, ...watched];
    const [owner, ...others] = new Set(keys.map(({ key }) => directory.ownerOf(slotOf(key))));
    const fitsLeg = isConfined && others.length === 0 && (!isExec || this.fitsLeg(session, plan, itinerary, owner));
    if (!fitsLeg && plan.requests.some((request) => request.row.name === 'migrate'))
      return this.reject(session, row, CANNOT_MIGRATE);

    const solo = this.solo(session, row, args);
    if (row.name === 'watch') this.remote.watch(solo, itinerary);
    else if (fitsLeg) this.remote.run(solo, itinerary.legTo(owner), plan.requests);
    else void this.spanning.run(solo, { ...plan, keys, isWhole }, itinerary);
    return true;
  }

  /** Whether a transaction can run on the leg to `owner`: all its watches are there, and it leaves the session as it is. */
  private fitsLeg(session: Session, { requests }: Plan, itinerary: Itinerary, owner: number): boolean {
    const { watches } = this.parts;
    const leg = itinerary.legTo(owner);
    const isWatchedThere = [...itinerary.watchingLegs.values()].every((each) => each === leg);
    const isWatchedHere = watches.keysOf(session).length > 0 || watches.isKnownBroken(session);
    return isWatchedThere && !isWatchedHere && !requests.some(({ row }) => row.changesSession);
  }

  private routeSpan(session: Session, row: Row, args: Bytes[], span: Exclude<Span, 'whole'>): boolean {
    if (span === 'publish' && requestBytes(args) > MAX_SPANNING_BYTES)
      return this.reject(session, row, MESSAGE_TOO_LONG);
    const itinerary = this.itineraryOf(session);
    if (span === 'publish') this.remote.publish(session, { row, args });
    else if (span === 'setting') void this.remote.changeSetting(this.solo(session, row, args), itinerary);
    else if (span === 'kill') void killScripts(this.solo(session, row, args), itinerary, this.shard.directory);
    else if (span === 'cursor') void scanShards(this.solo(session, row, args), itinerary, this.shard.directory);
    else if (span === 'listing') void this.remote.listKeys(this.solo(session, row, args), itinerary);
    else void this.remote.askAll(this.solo(session, row, args), itinerary);
    return true;
  }

  private screenQueued(session: Session, row: Row, args: Bytes[]): boolean {
    const span = this.spanOf(session, row);
    if (row.name === 'script|load') this.settings.share(args[2]);
    else if (span === 'sample' || span === 'setting' || span === 'import') {
      return this.reject(session, row, mustStandAlone(row.name));
    }
    return false;
  }

  /** A client that was let in for want of a password is judged again. */
  private awaitSettings(session: Session, row: Row, args: Bytes[]): true {
    if (!session.isLeg) session.user = session.profile.userName = undefined;
    this.parts.dispatcher.awaitPrimary(session, row, args, UNREACHABLE);
    return true;
  }

  /** Off the `store` port, only messages and settings reach beyond this shard. */
  private spanOf({ profile }: Session, row: Row): Span | undefined {
    const span = this.shard.holdings.isAlone ? undefined : SPANS.get(row.name);
    if (profile.port === 'store' || span === 'whole' || (span === 'import' && profile.port === 'cluster')) return span;
    if (this.parts.member.role !== 'primary') return undefined;
    return span === 'publish' || (span === 'setting' && profile.port === 'cluster') ? span : undefined;
  }

  private solo(session: Session, row: Row, args: Bytes[]): Solo {
    session.lastActiveMs = Date.now();
    if (this.parts.tracking.trackers.has(session)) this.relay.followTrackers();
    return new Solo(this.parts, session, row, args);
  }

  private postpone(itinerary: Itinerary, args: Bytes[]): true {
    itinerary.postpone(args);
    return true;
  }

  private reject(session: Session, row: Row, error: ReplyError): true {
    this.parts.dispatcher.reject(session, row, error);
    return true;
  }

  private itineraryOf(session: Session): Itinerary {
    const itinerary = this.itineraries.get(session) ?? new Itinerary(session, this.parts, this.shard, this.legs);
    this.itineraries.set(session, itinerary);
    return itinerary;
  }

  private retryAll(): void {
    for (const itinerary of this.itineraries.values()) itinerary.retry();
    this.parts.room.wakeAll();
  }

  private tickAfter(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.tick(), delayMs).unref();
  }

  private tick(): void {
    this.tickAfter(this.access.isUnshared && this.itineraries.size === 0 ? LONE_TICK_MS : TICK_MS);
    const nowMs = Date.now();
    this.host.tick();
    this.census.tick(nowMs);
    this.settings.tick();
    this.relay.followTrackers();
    for (const [session, itinerary] of this.itineraries) {
      itinerary.retry();
      itinerary.closeIdleLegs(nowMs);
      if (this.access.isUnshared && session.awaitedAnswers === 0) this.onClose(session);
    }
  }
}
