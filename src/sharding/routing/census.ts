import { z } from 'zod';
import type { KeyCount } from '../../server/router.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import type { Line, Topic } from '../line.ts';
import type { Shard } from '../shard.ts';

const INTERVAL_MS = 1000;

/** The sender's keys, for each database. */
const KEY_COUNTS: Topic<KeyCount[]> = {
  name: 'key-counts',
  request: z.array(z.object({ keys: z.int(), expires: z.int() })).length(SYSTEM_SPACE),
};

/** Lets INFO count the keys of all shards. Clients send INFO as they connect, so it must not wait for any of them. */
export class Census {
  private readonly heard: WeakMap<Line, readonly KeyCount[]> = new WeakMap();
  private toldAtMs: number = 0;

  constructor(private readonly shard: Pick<Shard, 'mesh' | 'ledger'>) {
    shard.mesh.serve(KEY_COUNTS, (counts, line) => void this.heard.set(line, counts));
  }

  elsewhere(database: number): KeyCount[] {
    return this.shard.mesh.others().flatMap((line) => this.heard.get(line)?.[database] ?? []);
  }

  tick(nowMs: number): void {
    const { mesh, ledger } = this.shard;
    if (Math.abs(nowMs - this.toldAtMs) < INTERVAL_MS || ledger.member.role !== 'primary' || mesh.callers.size === 0)
      return;
    this.toldAtMs = nowMs;
    const { keys } = ledger.keyspace;
    const counts = Array.from({ length: SYSTEM_SPACE }, (_, space) => ({
      keys: keys.count(space),
      expires: keys.countExpiring(space),
    }));
    for (const line of mesh.callers) line.tell(KEY_COUNTS, counts);
  }
}
