import { BinaryReader, BinaryWriter } from '../io/binary.ts';
import { type Disk, type DiskFile, UnreadableFileError } from '../io/disk.ts';
import type { LogPosition } from '../io/log-position.ts';
import { envelopeBytes, type FileFormat, readEnvelope, writeStateFile } from '../io/state-file.ts';
import { type Batch, sliceBatch } from './batch.ts';
import { encodeFrame, FRAME_HEADER_BYTES, FrameReader } from './frame.ts';

const FORMAT: FileFormat = { tag: 'BLOG', version: 1 };
const NAME = /^log-(\d{10})$/;
const INDEX_STRIDE_BYTES = 64 * 1024;
const NO_DATA: Buffer = Buffer.alloc(0);

export interface LogFileHeader {
  /** The number of the file that holds the entries up to `base`, or 0. Anything that it holds past them is dropped. */
  readonly previous: number;
  /** The entry before this file's first. */
  readonly base: LogPosition;
  /** When the newest entry of the previous file was written, at the latest. */
  readonly baseTimeMs: number;
  /** The first entry of each epoch that began in the previous file, so that opening the log need not read it. */
  readonly epochStarts: readonly LogPosition[];
}

interface Landmark {
  readonly seq: number;
  readonly offset: number;
}

export function listLogFiles(disk: Disk): number[] {
  const numbers = disk.list().flatMap((name) => NAME.exec(name)?.slice(1) ?? []);
  return numbers.map(Number).toSorted((a, b) => a - b);
}

export function logFileName(number: number): string {
  return `log-${String(number).padStart(10, '0')}`;
}

/** One file of the log: a header, then frames. Only the newest is written to, and only it is kept open. */
export class LogFile {
  readonly header: LogFileHeader;
  /** Where the frames end. */
  bytes: number;
  /** The last entry that counts. */
  lastSeq: number;
  private syncedBytes: number = 0;
  private writable: DiskFile | undefined;
  /** Where to start looking for an entry. It grows as frames are written or read. */
  private readonly landmarks: Landmark[];

  static async create(disk: Disk, number: number, header: LogFileHeader): Promise<LogFile> {
    await writeStateFile(disk, logFileName(number), FORMAT, encodeHeader(header));
    const file = new LogFile(disk, number);
    file.writable = disk.open(logFileName(number));
    return file;
  }

  constructor(
    private readonly disk: Disk,
    readonly number: number,
  ) {
    const file = disk.open(logFileName(number));
    try {
      const body = readEnvelope(file, this.path, FORMAT, (read) => ({ header: decodeHeader(read), read }));
      this.header = body.header;
      this.bytes = file.size();
      this.lastSeq = this.header.base.seq;
      this.landmarks = [{ seq: this.lastSeq + 1, offset: envelopeBytes(body.read) }];
    } finally {
      file.close();
    }
  }

  get path(): string {
    return this.disk.pathOf(logFileName(this.number));
  }

  /** Finds the end of the newest file, showing `visit` each batch, and cuts off what a power cut left after it. */
  async recover(visit: (batch: Batch) => void): Promise<void> {
    const file = this.disk.open(logFileName(this.number));
    try {
      const reader = new FrameReader(file, this.bytes);
      this.bytes = this.landmarks[0].offset;
      for (let frame = reader.frameAt(this.bytes); frame?.data.length; frame = reader.frameAt(this.bytes)) {
        if (frame.firstSeq !== this.lastSeq + 1) throw this.damageAt(this.bytes);
        visit(frame);
        this.noteWritten(frame);
      }
      if (reader.wasSynced(this.bytes)) throw this.damageAt(this.bytes);
    } catch (error) {
      // The frame that shows the damage may be only in the page cache. Without it, the next start would see a tear.
      await file.sync().finally(() => file.close());
      throw error;
    }

    this.writable = file;
    file.truncate(this.bytes);
    // After a crash of the process alone, the frames may be only in the page cache.
    await this.sync();
  }

  write(batch: Batch): void {
    this.open().write(encodeFrame(batch, this.bytes, this.syncedBytes), this.bytes);
    this.noteWritten(batch);
  }

  async sync(): Promise<void> {
    const covered = this.bytes;
    await this.open().sync();
    this.syncedBytes = covered;
  }

  /** Writes an empty frame, which the next one overwrites, so that damage to the last batch is not taken for a tear. */
  writeEndMark(): void {
    const empty = { firstSeq: this.lastSeq + 1, lastSeq: this.lastSeq, data: NO_DATA };
    this.open().write(encodeFrame(empty, this.bytes, this.syncedBytes), this.bytes);
  }

  /** The batches from `fromSeq` to the end of the file. */
  *read(fromSeq: number): Generator<Batch> {
    const file = this.disk.open(logFileName(this.number));
    try {
      const reader = new FrameReader(file, this.bytes);
      let { seq, offset } = this.landmarks.findLast((landmark) => landmark.seq <= fromSeq) ?? this.landmarks[0];
      while (seq <= this.lastSeq) {
        const frame = reader.frameAt(offset);
        if (frame?.firstSeq !== seq || frame.lastSeq < seq) throw this.damageAt(offset);
        this.noteLandmark(seq, offset);
        if (frame.lastSeq >= fromSeq) yield sliceBatch(frame, fromSeq, this.lastSeq);
        seq = frame.lastSeq + 1;
        offset += FRAME_HEADER_BYTES + frame.data.length;
      }
    } finally {
      file.close();
    }
  }

  close(): void {
    this.writable?.close();
    this.writable = undefined;
  }

  private open(): DiskFile {
    if (this.writable === undefined) throw new Error(`${this.path} is closed`);
    return this.writable;
  }

  private noteWritten(batch: Batch): void {
    this.noteLandmark(batch.firstSeq, this.bytes);
    this.bytes += FRAME_HEADER_BYTES + batch.data.length;
    this.lastSeq = batch.lastSeq;
  }

  private noteLandmark(seq: number, offset: number): void {
    const latest = this.landmarks[this.landmarks.length - 1];
    if (offset >= latest.offset + INDEX_STRIDE_BYTES) this.landmarks.push({ seq, offset });
  }

  private damageAt(offset: number): UnreadableFileError {
    return new UnreadableFileError(this.path, 'damaged', `the entries at byte ${offset} fail their check`);
  }
}

function encodeHeader(header: LogFileHeader): Buffer {
  const writer = new BinaryWriter().varint(header.previous).varint(header.baseTimeMs);
  for (const { epoch, seq } of [header.base, ...header.epochStarts]) writer.varint(epoch).varint(seq);
  return writer.view();
}

function decodeHeader(body: Buffer): LogFileHeader {
  const reader = new BinaryReader(body);
  const position = (): LogPosition => ({ epoch: reader.varint(), seq: reader.varint() });
  const header = { previous: reader.varint(), baseTimeMs: reader.varint(), base: position() };
  const epochStarts: LogPosition[] = [];
  while (!reader.done) epochStarts.push(position());
  return { ...header, epochStarts };
}
