import { z } from 'zod';
import type { Bytes } from '../../io/bytes.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Publication } from '../../server/pubsub.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { type Line, question, type Topic } from '../line.ts';
import type { Shard } from '../shard.ts';

const keysSchema = z.array(z.string()).readonly().nullable();

const PUBLISH = question(
  'publish',
  z.object({ channel: z.string(), message: z.string(), isSharded: z.boolean() }),
  z.int(),
);
/** Says whether the sender has clients that track keys, and so must hear of every change. */
const TRACK: Topic<boolean> = { name: 'track', request: z.boolean() };
/** Null stands for all keys. */
const CHANGED: Topic<readonly Bytes[] | null> = { name: 'changed', request: keysSchema };
const redirectionSchema = z.object({ client: z.number(), keys: keysSchema });
const REDIRECT: Topic<z.infer<typeof redirectionSchema>> = { name: 'redirect', request: redirectionSchema };

/** Carries messages and invalidations to the clients of other shards. Nothing leaves before its cause is committed. */
export class Relay {
  /** The lines on which others have asked for changes. */
  private readonly trackers: Set<Line> = new Set();
  /** The lines on which this member has. */
  private readonly tracked: Set<Line> = new Set();
  private changes: Set<Bytes> | 'all' | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly shard: Shard,
  ) {
    const { pubsub, tracking, clients, keyspace } = parts;
    const { mesh, holdings } = shard;
    mesh.serve(PUBLISH, (publication) => pubsub.publishHere(publication));
    mesh.serve(TRACK, (isWanted, line) => void (isWanted ? this.trackers.add(line) : this.trackers.delete(line)));
    mesh.serve(CHANGED, (keys) => this.invalidate(keys));
    mesh.serve(REDIRECT, ({ client, keys }) => {
      const target = clients.byId.get(client);
      if (target) tracking.invalidate(target, keys, true);
    });
    mesh.listen(() => this.followTrackers());
    keyspace.listen({
      changed: (space, key) => this.trackers.size > 0 && space !== SYSTEM_SPACE && this.noteChange(key),
      cleared: () => this.trackers.size > 0 && this.noteChange(undefined),
    });
    holdings.listen(() => this.install());
    this.install();
  }

  /** Resolves to the number of deliveries on all shards that can be reached. */
  async publish(publication: Publication): Promise<number> {
    const here = this.parts.pubsub.publishHere(publication);
    if (!(await this.shard.ledger.committed())) return here;
    const counts = await Promise.all(this.shard.mesh.others().map((line) => line.ask(PUBLISH, publication)));
    return counts.reduce((sum: number, count) => sum + (count ?? 0), here);
  }

  /** Must come before a tracked read on the same line. */
  followTrackers(): void {
    const isWanted = this.parts.tracking.trackers.size > 0;
    for (const line of this.trackers) if (line.isClosed) this.trackers.delete(line);
    for (const line of this.tracked) {
      if (isWanted && !line.isClosed) continue;
      this.tracked.delete(line);
      line.tell(TRACK, false);
      if (isWanted) this.invalidate(null);
    }
    for (const line of isWanted ? this.shard.mesh.others() : []) {
      if (!this.tracked.has(line)) line.tell(TRACK, true);
      this.tracked.add(line);
    }
  }

  private install(): void {
    const { pubsub, tracking } = this.parts;
    const { isAlone } = this.shard.holdings;
    pubsub.relay = isAlone ? undefined : (publication) => this.afterCommit(() => this.tellOthers(PUBLISH, publication));
    tracking.relay = isAlone
      ? undefined
      : (client, keys) => this.afterCommit(() => this.tellOthers(REDIRECT, { client, keys }));
  }

  private tellOthers<Request, Answer>(topic: Topic<Request, Answer>, request: Request): void {
    for (const line of this.shard.mesh.others()) line.tell(topic, request);
  }

  private noteChange(key: Bytes | undefined): void {
    if (this.changes === undefined) queueMicrotask(() => this.sendChanges());
    if (key === undefined) this.changes = 'all';
    else if (this.changes !== 'all') this.changes = (this.changes ?? new Set<Bytes>()).add(key);
  }

  /** They follow the replies of earlier reads, which wait for the same commits. */
  private sendChanges(): void {
    const keys = this.changes === 'all' ? null : [...(this.changes ?? [])];
    this.changes = undefined;
    this.afterCommit(() => {
      this.parts.gate.release();
      for (const line of this.trackers) line.tell(CHANGED, keys);
    });
  }

  private invalidate(keys: readonly Bytes[] | null): void {
    const { tracking } = this.parts;
    if (keys === null) tracking.onCleared();
    else for (const key of keys) tracking.onChanged(key);
    tracking.flushBroadcasts();
  }

  /** The entry that is being made is logged by the time that a microtask runs. */
  private afterCommit(action: () => void): void {
    queueMicrotask(async () => (await this.shard.ledger.committed()) && action());
  }
}
