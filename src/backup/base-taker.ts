import { setTimeout as delay } from 'node:timers/promises';
import { decodeEntries } from '../binlog/batch.ts';
import type { Log } from '../binlog/log.ts';
import type { BaseOrder } from '../peer/admin.ts';
import type { Member } from '../replication/member.ts';
import { POSITION_COUNT } from '../storage/position.ts';
import { writeBase } from './base.ts';
import { storedBytes } from './catalog.ts';
import { BackupError } from './objects/object-store.ts';
import type { BaseProgress } from './reports.ts';
import type { Repository } from './repository.ts';

const CATCH_UP_MS = 10_000;
const POLL_MS = 10;

export interface BaseTakerParts {
  readonly member: Member;
  readonly log: Log;
  readonly shard: number;
  openRepository(): Promise<Repository>;
}

interface Job {
  readonly id: string;
  progress: BaseProgress;
}

/** Writes a base from this member's copy when its primary orders one. A new order ends the one before. */
export class BaseTaker {
  private job: Job | undefined;

  constructor(private readonly parts: BaseTakerParts) {}

  /** An order is repeated to learn how far it has come. */
  take(order: BaseOrder): BaseProgress {
    if (this.job?.id === order.id) return this.job.progress;
    const job: Job = (this.job = { id: order.id, progress: { fraction: 0 } });
    this.write(order, job).catch((error: Error) => (job.progress = { fraction: 0, problem: error.message }));
    return job.progress;
  }

  private async write({ id, name, timeline, shardCount, minSeq }: BaseOrder, job: Job): Promise<void> {
    const { member, log, shard } = this.parts;
    const repository = await this.parts.openRepository();
    for (let waitedMs = 0; member.appliedSeq < Math.max(minSeq, log.lastSeq); waitedMs += POLL_MS) {
      if (waitedMs > CATCH_UP_MS) throw new BackupError(`${member.name} is too far behind`);
      await delay(POLL_MS);
    }

    const timeMs = Math.max(Date.now(), this.lastEntryTimeMs());
    const pin = member.pins.pinLatest(`backup/${id}`);
    // The log after it is the archiver's concern, and a slow repository must not make it grow.
    pin.keepAfterSeq = Infinity;
    try {
      const { at, seed, keyCount } = await pin.snapshot;
      const outline = { name, timeline, shard, shardCount, member: member.name, at, timeMs, seed, keyCount };
      let firstPosition: number | undefined;
      const base = await writeBase(repository, outline, async (from) => {
        if (this.job !== job) throw new BackupError('another backup has been ordered');
        const chunk = await member.pins.read(pin, from, POSITION_COUNT);
        const position = chunk.next?.position ?? POSITION_COUNT;
        firstPosition ??= position - 1;
        job.progress = { fraction: Math.min(1, ((position - firstPosition) * shardCount) / POSITION_COUNT) };
        return chunk;
      });
      job.progress = { fraction: 1, done: { timeMs, bytes: storedBytes([base]) } };
    } finally {
      member.pins.release(pin);
    }
  }

  /** The primary's clock may be ahead of this one. */
  private lastEntryTimeMs(): number {
    const { log } = this.parts;
    return log.lastSeq > log.base.seq ? decodeEntries(log.read(log.lastSeq)!.data)[0].timeMs : 0;
  }
}
