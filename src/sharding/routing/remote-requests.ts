import type { Bytes } from '../../io/bytes.ts';
import { encodeReply } from '../../resp/encoder.ts';
import type { Parts } from '../../server/assembly.ts';
import type { QueuedRequest, Session } from '../../server/session.ts';
import { slotOf } from '../../storage/position.ts';
import type { Shard } from '../shard.ts';
import { FAILURES, UNREACHABLE } from './errors.ts';
import type { Itinerary } from './itinerary.ts';
import type { LegEnding } from './leg-protocol.ts';
import type { Leg } from './legs.ts';
import { keysOf } from './plan.ts';
import type { Relay } from './relay.ts';
import { HOME_SHARD, type SharedSettings } from './shared-settings.ts';
import { ask, isError, type Solo } from './solo.ts';
import { concludeSurvey, survey } from './surveys.ts';

/** The ways in which a request that cannot be pipelined is run on other shards. */
export class RemoteRequests {
  constructor(
    private readonly parts: Parts,
    private readonly shard: Shard,
    private readonly relay: Relay,
    private readonly settings: SharedSettings,
  ) {}

  /** One request, or a whole transaction, at the one shard that has its keys. */
  run(solo: Solo, leg: Leg | undefined, requests: readonly QueuedRequest[]): void {
    const { session, row, args } = solo;
    if (!leg) return solo.retry(UNREACHABLE);
    if (row.name === 'exec')
      for (const queued of [['MULTI'], ...requests.map((each) => each.args)]) leg.send(queued, ignore);
    if (row.flags.has('blocking')) {
      session.isBlockedElsewhere = true;
      leg.refresh();
    }
    leg.send(args, (answer) => {
      if (typeof answer !== 'string') return this.onUnanswered(solo, answer, requests);
      this.track(session, requests);
      solo.answer(answer);
    });
  }

  watch(solo: Solo, itinerary: Itinerary): void {
    const { session, args } = solo;
    const requests = new Map<Leg, Bytes[]>();
    for (const key of args.slice(1)) {
      const owner = this.shard.directory.ownerOf(slotOf(key));
      const leg = itinerary.legTo(owner);
      if (!leg) return solo.retry(UNREACHABLE);
      if (!requests.get(leg)?.push(key)) requests.set(leg, ['WATCH', key]);
    }
    void survey(solo, requests).then((reply) => {
      if (reply !== undefined && !isError(reply)) {
        this.parts.watches.addRemote(session);
        for (const key of args.slice(1)) itinerary.watchedKeys.push({ space: session.profile.database, key });
        for (const leg of requests.keys()) itinerary.noteWatching(leg);
      }
      concludeSurvey(solo, reply);
    });
  }

  async askAll(solo: Solo, itinerary: Itinerary): Promise<void> {
    if (solo.row.name === 'wait') solo.session.isBlockedElsewhere = true;
    concludeSurvey(solo, await this.surveyAll(solo, itinerary));
  }

  /** Under a lock on every shard, so that it sees no half of a transaction, and no slot between two owners. */
  async listKeys(solo: Solo, itinerary: Itinerary): Promise<void> {
    let reply: Bytes | undefined;
    const verdict = await this.shard.transactions.run({
      ...{ keys: [], isWhole: true, writes: false, addsData: false },
      patienceMs: this.parts.maxHoldMs,
      inspect: async () => void (reply = await this.surveyAll(solo, itinerary)),
      run: () => reply,
    });
    if (typeof verdict === 'object') concludeSurvey(solo, verdict.result);
    else solo.refuse(verdict === 'unknown' ? UNREACHABLE : FAILURES[verdict]);
  }

  async changeSetting(solo: Solo, itinerary: Itinerary): Promise<void> {
    const leg = itinerary.legTo(HOME_SHARD);
    if (!leg) return solo.retry(UNREACHABLE);
    const answer = await ask(leg, solo.args);
    if (typeof answer !== 'string') return this.onUnanswered(solo, answer, [solo]);
    if (!isError(answer)) await this.settings.spread();
    solo.answer(answer);
  }

  publish(session: Session, { row, args }: QueuedRequest): void {
    const fill = session.defer();
    row.stats.record(0);
    this.parts.stats.commandsProcessed++;
    void this.relay
      .publish({ channel: args[1], message: args[2], isSharded: row.name === 'spublish' })
      .then((count) => fill(encodeReply(count, 2)));
  }

  private async surveyAll(solo: Solo, itinerary: Itinerary): Promise<Bytes | undefined> {
    const legs = this.shard.directory.shards.map((shard) => itinerary.legTo(shard));
    if (!legs.every((leg) => leg !== undefined)) return undefined;
    for (const leg of legs) leg.refresh();
    return survey(solo, new Map(legs.map((leg) => [leg, solo.args])));
  }

  private onUnanswered(
    solo: Solo,
    { cause, retryArgs, waitedMs }: LegEnding,
    requests: readonly QueuedRequest[],
  ): void {
    const { session, row } = solo;
    if (cause !== 'released' && !requests.every((request) => request.row.isRepeatable)) return solo.abandon();
    if (!row.flags.has('blocking')) return solo.retry(UNREACHABLE);
    if (waitedMs) session.connection.waitingSinceMs = 0;
    session.waitedMs = waitedMs ?? 0;
    solo.retry(UNREACHABLE, retryArgs);
  }

  /** As the reply comes, since word of any later change comes after it on the same line. */
  private track(session: Session, requests: readonly QueuedRequest[]): void {
    const { tracking } = this.parts;
    const tracker = tracking.trackers.get(session);
    if (!tracker) return;
    for (const { row, args } of requests) {
      if (row.reads || row.categories.has('scripting')) tracking.onRead(tracker, keysOf(row, args));
    }
  }
}

function ignore(): void {}
