import { z } from 'zod';
import { type Disk, UnreadableFileError } from '../io/disk.ts';
import { parseJson, validate } from '../io/json.ts';
import { ORIGIN } from '../io/log-position.ts';
import { readStateFile, writeStateFile, type FileFormat } from '../io/state-file.ts';
import { assignmentSchema } from './assignment.ts';
import type { MemberOptions } from './member-options.ts';
import { logPositionSchema } from './status.ts';

export const MEMBER_FILE = 'member';
const FORMAT: FileFormat = { tag: 'MEMB', version: 1 };

const savedSchema = z.object({
  id: z.string(),
  assignment: assignmentSchema.optional(),
  /** The last epoch in which it was named primary. */
  ledEpoch: z.int(),
  /** Where its log ended when it last gave up its data for a snapshot. It may have acknowledged up to there. */
  vouchedFor: logPositionSchema,
  /** Verification found keys that differ, and they have not been repaired yet. */
  differs: z.boolean(),
});
export type Saved = z.infer<typeof savedSchema>;

export function readSavedState(disk: Disk): Saved | undefined {
  return readStateFile(disk, MEMBER_FILE, FORMAT, (body) => validate(parseJson(body), savedSchema));
}

/** What a member must remember across restarts, besides its log and store. */
export class MemberState {
  private writing: Promise<unknown> = Promise.resolve();

  static async open({ disk, freshId, log }: Pick<MemberOptions, 'disk' | 'freshId' | 'log'>): Promise<MemberState> {
    const saved = readSavedState(disk);
    if (!saved && log.lastSeq > 0) {
      throw new UnreadableFileError(disk.pathOf(MEMBER_FILE), 'damaged', 'it is missing, but the log is not empty');
    }
    const state = new MemberState(disk, saved ?? { id: freshId, ledEpoch: 0, vouchedFor: ORIGIN, differs: false });
    // The last process may have died between the file's rename and the sync of its name.
    await (saved ? disk.syncNames() : state.save({}));
    return state;
  }

  private constructor(
    private readonly disk: Disk,
    /** Shows a change at once, before it is durable. */
    public current: Saved,
  ) {}

  /** Resolves once this change, and every earlier one, is durable. */
  save(change: Partial<Saved>): Promise<void> {
    this.current = { ...this.current, ...change };
    const write = (): Promise<void> =>
      writeStateFile(this.disk, MEMBER_FILE, FORMAT, Buffer.from(JSON.stringify(this.current)));
    const written = this.writing.then(write, write);
    this.writing = written;
    return written;
  }
}
