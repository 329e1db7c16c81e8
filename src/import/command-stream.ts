import { MAX_RDB_STRING_BYTES } from '../rdb/format.ts';
import { RequestDecoder } from '../resp/request-decoder.ts';
import type { StreamPosition } from './bookmark.ts';
import type { Write } from './snapshot-loader.ts';

const SOURCE_LIMITS = {
  maxArguments: 2 ** 26,
  maxArgumentBytes: MAX_RDB_STRING_BYTES,
  maxRequestBytes: MAX_RDB_STRING_BYTES,
};
/** What Redis sends its replicas besides changes to the data. */
const NOT_DATA: ReadonlySet<string> = new Set(['ping', 'replconf', 'publish', 'spublish']);

/** A command, or a whole transaction, and where the stream stands after it. */
export interface Change {
  readonly writes: readonly Write[];
  readonly position: StreamPosition;
}

/** Reads the commands that Redis sends its replicas. */
export class CommandStream {
  private readonly decoder: RequestDecoder = new RequestDecoder(SOURCE_LIMITS);
  private received: number;
  private database: number;
  private writes: Write[] = [];
  private isInTransaction: boolean = false;

  constructor(
    private readonly start: StreamPosition,
    private readonly skipsModuleCommands: boolean,
  ) {
    this.received = start.offset;
    this.database = start.database;
  }

  *changes(chunk: Buffer): Iterable<Change> {
    this.decoder.push(chunk);
    this.received += chunk.length;

    for (let request = this.decoder.next(); request !== undefined; request = this.decoder.next()) {
      const name = request[0].toLowerCase();
      // By convention a module's commands have its name and a dot in front.
      const isSkipped = NOT_DATA.has(name) || (this.skipsModuleCommands && name.includes('.'));
      if (name === 'select') this.database = Number(request[1]);
      else if (name === 'multi' || name === 'exec') this.isInTransaction = name === 'multi';
      else if (!isSkipped) this.writes.push({ database: this.database, request });
      if (this.isInTransaction) continue;

      const offset = this.received - this.decoder.bufferedBytes;
      yield { writes: this.writes.splice(0), position: { id: this.start.id, offset, database: this.database } };
    }
  }
}
