import { type Disk, UnreadableFileError } from '../../io/disk.ts';
import { encodeEnvelope, type FileFormat, readEnvelope } from '../../io/state-file.ts';
import { BLANK_CHECKPOINT, type Checkpoint } from '../disk/checkpoint.ts';
import { DATA_FILE, DataFile } from '../disk/data-file.ts';
import {
  checkpointName,
  listCheckpoints,
  readCheckpoint,
  type SavedCheckpoint,
  writeCheckpoint,
} from './checkpoint-file.ts';
import { pagesInUse, PageUsage } from './page-usage.ts';
import { SpaceReturn } from './space-return.ts';

const DATA_FORMAT: FileFormat = { tag: 'DATA', version: 1 };

/**
 * The checkpoints that are on the disk: the newest, and older ones that are pinned or still being read. A page is
 * reused only once the file of every checkpoint that uses it is durably gone.
 */
export class Shelf {
  readonly data: DataFile;
  private readonly saved: Map<number, SavedCheckpoint> = new Map();
  private lastNumber: number = 0;
  /** Whether there is a checkpoint file yet. An empty store writes none. */
  private started: boolean;
  private readonly space: SpaceReturn;

  /** Throws UnreadableFileError, and changes nothing, if the files cannot be used. */
  constructor(private readonly disk: Disk) {
    const numbers = listCheckpoints(disk);
    this.started = numbers.length > 0;
    this.lastNumber = numbers.at(-1) ?? 0;
    this.saved.set(0, { checkpoint: BLANK_CHECKPOINT, usage: new PageUsage() });
    for (const number of numbers) this.saved.set(number, readCheckpoint(disk, number));
    if (this.started && !numbers.includes(0)) this.saved.delete(0);

    if (this.lastNumber > 0 && !disk.exists(DATA_FILE)) {
      throw new UnreadableFileError(disk.pathOf(DATA_FILE), 'damaged', 'it is missing');
    }
    this.data = new DataFile(disk);
    this.space = new SpaceReturn(disk, this.data.file);
    try {
      this.checkDataFile();
    } catch (error) {
      this.data.file.close();
      throw error;
    }
  }

  /** The oldest first. */
  get checkpoints(): Checkpoint[] {
    return [...this.saved.values()].map((saved) => saved.checkpoint);
  }

  get(number: number): SavedCheckpoint {
    const saved = this.saved.get(number);
    if (saved === undefined) throw new Error(`checkpoint ${number} has been released`);
    return saved;
  }

  pagesInUse(): Uint8Array {
    return pagesInUse([...this.saved.values()].map((saved) => saved.usage));
  }

  /** A process that died may have left the newest checkpoint's name unsynced, and the log is about to rely on it. */
  async settleNames(): Promise<void> {
    for (const name of this.disk.list()) if (/^checkpoint-\d+\.new$/.test(name)) this.disk.remove(name);
    if (this.started) await this.disk.syncNames();
  }

  /** The blank checkpoint is saved before any data is, so data with no checkpoint always means that one was lost. */
  async prepareToWrite(): Promise<void> {
    if (!this.started) await writeCheckpoint(this.disk, this.get(0));
    this.started = true;
    if (this.saved.size === 1 && this.saved.has(0))
      this.data.file.write(encodeEnvelope(DATA_FORMAT, Buffer.alloc(0)), 0);
  }

  /** Makes the blocks that were written durable, and then the checkpoint that names them. */
  async add(draft: Omit<Checkpoint, 'number'>, usage: PageUsage): Promise<{ checkpoint: Checkpoint; bytes: number }> {
    await this.data.file.sync();
    const checkpoint = { ...draft, number: ++this.lastNumber };
    // Even if saving fails, the file may be there after a restart, so its pages are off limits until it is removed.
    this.saved.set(checkpoint.number, { checkpoint, usage });
    return { checkpoint, bytes: await writeCheckpoint(this.disk, { checkpoint, usage }) };
  }

  /** Removes every other checkpoint, and gives the space that only they used back to the file system. */
  async keepOnly(numbers: readonly number[]): Promise<void> {
    const unwanted = [...this.saved.keys()].filter((number) => !numbers.includes(number));
    if (unwanted.length === 0) return;
    this.space.noteWritten(this.pagesInUse());
    for (const number of unwanted) {
      this.disk.remove(checkpointName(number));
      this.disk.remove(`${checkpointName(number)}.new`);
    }
    await this.disk.syncNames();
    for (const number of unwanted) this.saved.delete(number);
    await this.space.returnAllBut(this.pagesInUse());
  }

  /** Gives back what a flush wrote before it ran out of space, so that the log can still take deletes. */
  async abandonFlush(): Promise<void> {
    this.space.noteRefusal();
    await this.space.returnAllBut(this.pagesInUse());
  }

  private checkDataFile(): void {
    const { file, path } = this.data;
    if (this.lastNumber > 0) readEnvelope(file, path, DATA_FORMAT, () => undefined);
    if (!this.started && file.size() > 0)
      throw new UnreadableFileError(path, 'damaged', 'its checkpoint file is missing');
  }
}
