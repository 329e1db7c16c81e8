import { randomUUID } from 'node:crypto';
import type { RecordStore, StoredRecord } from '../../src/control/record.ts';
import { BinaryReader, BinaryWriter } from '../../src/io/binary.ts';
import { fromText, toText } from '../../src/io/bytes.ts';
import type { Disk } from '../../src/io/disk.ts';
import { type FileFormat, readStateFile, writeStateFile } from '../../src/io/state-file.ts';

export const RECORD_FILE = 'record';
const FORMAT: FileFormat = { tag: 'RCRD', version: 1 };

/** The cluster's record, in a file. The directory's lock keeps other processes out, and a queue orders this one. */
export class FileRecords implements RecordStore {
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly disk: Disk) {}

  read(): Promise<StoredRecord | undefined> {
    return this.inTurn(async () => this.load());
  }

  compareAndSwap(version: string | undefined, text: string): Promise<string | undefined> {
    return this.inTurn(async () => {
      if (this.load()?.version !== version) return undefined;
      const next = randomUUID();
      await writeStateFile(this.disk, RECORD_FILE, FORMAT, new BinaryWriter().bytes(next).bytes(fromText(text)).view());
      return next;
    });
  }

  private load(): StoredRecord | undefined {
    return readStateFile(this.disk, RECORD_FILE, FORMAT, (body) => {
      const reader = new BinaryReader(body);
      return { version: reader.bytes(), text: toText(reader.bytes()) };
    });
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work, work);
    this.queue = result;
    return result;
  }
}
