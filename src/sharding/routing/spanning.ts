import { z } from 'zod';
import { Blocked } from '../../commands/command.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Keyspace } from '../../keyspace/keyspace.ts';
import { encodeReply } from '../../resp/encoder.ts';
import { NULL_ARRAY } from '../../resp/reply.ts';
import type { Parts } from '../../server/assembly.ts';
import { Interests, qualify } from '../../server/interests.ts';
import type { Publication } from '../../server/pubsub.ts';
import type { Session } from '../../server/session.ts';
import { question } from '../line.ts';
import type { Shard } from '../shard.ts';
import type { Attempt } from '../transactions/attempt.ts';
import { FAILURES, UNREACHABLE } from './errors.ts';
import type { Itinerary } from './itinerary.ts';
import type { LegHost } from './leg-host.ts';
import { CHECK_WATCH } from './leg-protocol.ts';
import type { Plan } from './plan.ts';
import type { Solo } from './solo.ts';

/** A blocked request is tried again this often in any case, which covers flushes, failovers and moves. */
const BLOCKED_RETRY_MS = 1000;

/** Answered once one of the keys, qualified by their database, has changed, or a while has passed. */
const AWAIT_CHANGE = question('await-change', z.array(z.string()), z.null());

interface Rehearsal {
  readonly reply: Bytes | Blocked;
  readonly publications: readonly Publication[];
}

/** Runs the requests whose keys are on several shards: any command, script or MULTI, as one transaction. */
export class Spanning {
  private readonly awaited: Interests<() => void> = new Interests();

  constructor(
    private readonly parts: Parts,
    private readonly shard: Shard,
    private readonly host: LegHost,
  ) {
    shard.mesh.serve(AWAIT_CHANGE, (names) => this.nextChange(names));
    parts.keyspace.listen({ changed: (space, key) => this.awaited.size > 0 && this.onChanged(qualify(space, key)) });
  }

  async run(solo: Solo, plan: Plan, itinerary: Itinerary): Promise<void> {
    const { session, row } = solo;
    const { transaction } = session;
    const profile = { ...session.profile };
    const startMs = performance.now();
    let isWatchBroken = false;
    let changed: Promise<unknown> | undefined;
    const rewind = (): void => {
      Object.assign(session.profile, profile);
      session.transaction = transaction;
    };

    session.isRunning = true;
    // A coordinator that is cut off may never learn the outcome.
    const deadline = setTimeout(() => session.connection.destroy(), 2 * this.parts.maxHoldMs).unref();
    const verdict = await this.shard.transactions.run({
      ...plan,
      addsData: plan.requests.some((request) => request.row.addsData),
      patienceMs: this.parts.maxHoldMs,
      inspect: async (attempt) => {
        if (row.name === 'exec') isWatchBroken ||= await this.isWatchBroken(session, itinerary, attempt);
        if (row.flags.has('blocking')) changed = this.awaitChange(plan, attempt);
      },
      run: (draft): Rehearsal => {
        rewind();
        const isVoid = isWatchBroken || session.connection.isClosed;
        return isVoid
          ? { reply: encodeReply(NULL_ARRAY, profile.protocol), publications: [] }
          : this.rehearse(solo, draft);
      },
    });
    clearTimeout(deadline);

    if (verdict === 'unknown') return solo.abandon();
    if (typeof verdict === 'string') {
      rewind();
      const wasDeposed = verdict === 'unavailable' && plan.writes && this.parts.member.role !== 'primary';
      return wasDeposed ? solo.retry(UNREACHABLE) : solo.refuse(FAILURES[verdict]);
    }
    row.stats.record((performance.now() - startMs) * 1000);
    this.parts.stats.commandsProcessed++;
    this.conclude(solo, verdict.result, changed);
  }

  private rehearse({ session, row, args }: Solo, draft: Keyspace): Rehearsal {
    const { executor, pubsub, watches } = this.parts;
    const publications = (pubsub.withheld = []);
    draft.listen({ changed: () => undefined, event: (...event) => pubsub.notify(...event) });
    try {
      return { reply: watches.without(session, () => executor.rehearse(session, row, args, draft)), publications };
    } finally {
      pubsub.withheld = undefined;
    }
  }

  private conclude(solo: Solo, { reply, publications }: Rehearsal, changed: Promise<unknown> | undefined): void {
    const { blocking, pubsub } = this.parts;
    const { session, row, args } = solo;
    for (const { channel, message, isSharded } of publications) pubsub.publish(channel, message, isSharded);
    if (!(reply instanceof Blocked) || session.connection.isClosed)
      return solo.answer(reply instanceof Blocked ? '' : reply);

    solo.end();
    session.sendDeferredPushes();
    const isOverdue = reply.timeoutMs > 0 && session.waitedMs >= reply.timeoutMs;
    const waiter = blocking.block(session, row, args, reply);
    if (isOverdue) blocking.unblock(session);
    session.connection.schedule();
    void changed?.then(() => blocking.retry(waiter));
  }

  /** The watched keys are locked by now, so the answer stands until the transaction ends. */
  private async isWatchBroken(session: Session, { watchingLegs }: Itinerary, attempt: Attempt): Promise<boolean> {
    const checks = Array.from(
      watchingLegs,
      async ([shard, { line, id }]) => attempt.lines.get(shard) === line && (await line.ask(CHECK_WATCH, id)),
    );
    return !(await Promise.all(checks)).every(Boolean) || this.host.isWatchBroken(session);
  }

  private awaitChange({ keys }: Plan, attempt: Attempt): Promise<unknown> {
    return Promise.race(
      Array.from(attempt.lines, ([shard, line]) => {
        const own = keys.filter(({ key }) => attempt.shardOf(key) === shard);
        return line.ask(
          AWAIT_CHANGE,
          own.map(({ space, key }) => qualify(space, key)),
        );
      }),
    );
  }

  private nextChange(names: readonly Bytes[]): Promise<null> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        for (const name of names) this.awaited.remove(name, wake);
        resolve(null);
      };
      const timer = setTimeout(wake, BLOCKED_RETRY_MS).unref();
      for (const name of names) this.awaited.add(name, wake);
    });
  }

  private onChanged(name: Bytes): void {
    for (const wake of this.awaited.get(name) ?? []) wake();
  }
}
