import type { Cancel, Clock } from '../../io/clock.ts';
import { compareLogPositions, type LogPosition } from '../../io/log-position.ts';
import type { Background } from '../background/background.ts';
import type { Checkpointer } from '../checkpointer.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import type { DataFile } from '../disk/data-file.ts';
import type { Snapshot } from '../store.ts';
import { CheckpointKeys } from './checkpoint-keys.ts';

/** How long after a restart the last process's snapshots wait to be reopened. */
export const INHERITED_PIN_MS = 10 * 60_000;

/** Hands out pinned checkpoints. */
export class Snapshots {
  private readonly open: Set<{ checkpoint: Checkpoint }> = new Set();
  private readonly cancelExpiry: Cancel | undefined;

  constructor(
    private readonly checkpointer: Checkpointer,
    private readonly background: Background,
    private readonly data: DataFile,
    private readonly onError: (error: Error) => void,
    inherited: readonly Checkpoint[],
    clock: Clock,
  ) {
    const held = inherited.map((checkpoint) => this.of(checkpoint));
    if (held.length === 0) return;
    this.cancelExpiry = clock.after(INHERITED_PIN_MS, () => held.forEach((snapshot) => snapshot.release()));
  }

  async take(): Promise<Snapshot> {
    return this.over(await this.checkpointer.pinApplied());
  }

  of(checkpoint: Checkpoint): Snapshot {
    return this.over(this.checkpointer.pin(checkpoint));
  }

  reopen(at: LogPosition, current: Checkpoint): Snapshot | undefined {
    const candidates = [current, ...Array.from(this.open, (pin) => pin.checkpoint)];
    const found = candidates.find((each) => each.transfer === undefined && compareLogPositions(each.at, at) === 0);
    return found === undefined ? undefined : this.of(found);
  }

  /** Runs a read with the checkpoint pinned, so that its pages cannot be reused under it. */
  async reading<Result>(checkpoint: Checkpoint, read: () => Promise<Result>): Promise<Result> {
    this.checkpointer.pin(checkpoint);
    try {
      return await read();
    } catch (error) {
      this.onError(error as Error);
      throw error;
    } finally {
      this.checkpointer.unpin(checkpoint);
    }
  }

  close(): void {
    this.cancelExpiry?.();
  }

  /** Takes over one pin. */
  private over(checkpoint: Checkpoint): Snapshot {
    const { background } = this;
    const { at, seed, number, spaces } = checkpoint;
    const pin = { checkpoint };
    this.open.add(pin);
    const guarded = <Result>(read: () => Promise<Result>): Promise<Result> =>
      this.open.has(pin) ? this.reading(checkpoint, read) : Promise.reject(new Error('the snapshot has been released'));

    return {
      at,
      seed,
      keyCount: spaces.reduce((sum, space) => sum + space.keyCount, 0),
      keys: new CheckpointKeys(this.data, checkpoint, () => this.open.has(pin)),
      read: (from, end, maxBytes) => guarded(() => background.read(number, from, end, maxBytes)),
      digest: (range) => guarded(() => background.digest(number, range)),
      keyDigests: (range) => guarded(() => background.keyDigests(number, range)),
      release: (): void => {
        if (this.open.delete(pin)) this.checkpointer.unpin(checkpoint);
      },
    };
  }
}
