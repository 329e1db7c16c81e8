import { readImportRecord } from '../commands/import/record.ts';
import type { Database } from '../keyspace/database.ts';
import { ReplyError } from '../resp/reply.ts';

const IMPORTING = new ReplyError(
  'READONLY This cluster is following a Redis server, and takes writes once that import is cut over.',
);

/**
 * What a live import asks of every member. Keys expire by the time that the import has reached, since a later write
 * may yet renew them. Other clients may not write, since the import may have to start over.
 */
export class ImportHold {
  private clockMs: number = 0;
  private untilMs: number = 0;

  load(system: Database): void {
    const { clockMs, holdUntilMs } = readImportRecord(system);
    this.clockMs = clockMs;
    this.untilMs = clockMs === 0 ? 0 : holdUntilMs;
  }

  get writeRefusal(): ReplyError | undefined {
    return this.untilMs !== 0 && Date.now() <= this.untilMs ? IMPORTING : undefined;
  }

  /** The time that commands go by. */
  dataTime(wallMs: number): number {
    return wallMs <= this.untilMs ? Math.min(wallMs, this.clockMs) : wallMs;
  }
}
