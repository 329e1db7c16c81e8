import type { Bytes } from '../../io/bytes.ts';
import { Draft } from '../tree/draft.ts';
import type { DraftTree } from '../tree/draft-tree.ts';
import type { Pages } from '../tree/pages.ts';
import type { Chunk } from './chunk.ts';
import { PositionList } from './position-list.ts';

/** The changes between two checkpoints. Once frozen it never changes, so the background can read it as it lies. */
export class Generation {
  readonly chunks: Chunk[] = [];
  /** The trees of its open records, by the record's address. */
  readonly trees: Map<number, DraftTree> = new Map();
  readonly positions: Map<number, PositionList> = new Map();
  readonly draft: Draft;
  /** The dictionaries that its compressed records name, by slot. Undefined unless it has taken in a transfer. */
  carried: Bytes[] | undefined = undefined;
  chunkBytes: number = 0;
  /** Recovery would replay every one of these, even those that took no more memory. */
  changes: number = 0;

  constructor(
    readonly id: number,
    pages: Pages,
  ) {
    this.draft = new Draft(id, pages);
  }

  get bytes(): number {
    return this.chunkBytes + this.draft.bytes;
  }

  notePosition(table: number, position: number): void {
    let list = this.positions.get(table);
    if (list === undefined) this.positions.set(table, (list = new PositionList()));
    list.add(position);
  }
}
