import type { Bytes } from '../io/bytes.ts';
import type { Span } from './in-place.ts';
import type { Layers } from './layers.ts';
import type { Contents, Lookup } from './lookup.ts';
import { ABSENT } from './memory/address-index.ts';
import type { Target } from './memory/record-table.ts';
import { type KeyRecord, NO_FIELDS, type RecordFields, Shape } from './record.ts';
import type { KeyRef } from './store.ts';
import { DraftTree } from './tree/draft-tree.ts';
import type { Link } from './tree/node.ts';
import { decodeTreePayload } from './tree/payload.ts';

/** Whether the tree of the version being replaced is garbage, or lives on in another record. */
type OldTree = 'drop' | 'keep';

/** Makes every change to a key, as a new record in the active generation. */
export class KeyEditor {
  constructor(
    private readonly layers: Layers,
    private readonly lookup: Lookup,
  ) {}

  put(space: number, key: Bytes, fields: RecordFields, body: Bytes): void {
    this.write(space, key, Shape.plain, fields, body, 'drop');
  }

  /** As `put`, for a value as a transfer brings it: plain, or compressed with a dictionary of the active generation's. */
  putSpan(space: number, key: Bytes, shape: Shape, fields: RecordFields, payload: Span): void {
    this.write(space, key, shape, fields, payload, 'drop');
  }

  create(space: number, key: Bytes, fields: RecordFields, body: Bytes): DraftTree {
    const { draft, trees } = this.layers.active;
    const address = this.write(space, key, Shape.open, fields, body, 'drop');
    const tree = new DraftTree(draft);
    trees.set(address, tree);
    return tree;
  }

  edit(space: number, key: Bytes): DraftTree {
    const { active, records } = this.layers;
    active.changes++;
    const open = active.trees.get(records.find(this.lookup.target(space, key)));
    if (open !== undefined) return open;

    const contents = this.existing(space, key);
    if (contents.tree === undefined) throw new Error('the key to be edited holds no tree');
    return this.rewrite(space, key, contents, contents, contents.body, 'keep')!;
  }

  update(space: number, key: Bytes, expiresAt: number, body: Bytes): void {
    const contents = this.existing(space, key);
    this.rewrite(space, key, contents, { kind: contents.kind, expiresAt, remindAt: contents.remindAt }, body, 'keep');
  }

  remind(space: number, key: Bytes, remindAt: number): void {
    const contents = this.existing(space, key);
    const fields = { kind: contents.kind, expiresAt: contents.expiresAt, remindAt };
    this.rewrite(space, key, contents, fields, contents.body, 'keep');
  }

  delete(space: number, key: Bytes): void {
    this.write(space, key, Shape.deleted, NO_FIELDS, '', 'drop');
  }

  move(from: KeyRef, to: KeyRef): void {
    if (from.space === to.space && from.key === to.key) return;
    const contents = this.existing(from.space, from.key);
    this.rewrite(to.space, to.key, contents, contents, contents.body, 'drop');
    this.write(from.space, from.key, Shape.deleted, NO_FIELDS, '', 'keep');
  }

  private existing(space: number, key: Bytes): Contents {
    const contents = this.lookup.contents(this.lookup.target(space, key));
    if (contents === undefined) throw new Error('the key to be changed does not exist');
    return contents;
  }

  /** Writes a record that has the tree of `source`, if that has one. */
  private rewrite(
    space: number,
    key: Bytes,
    { tree }: Contents,
    fields: RecordFields,
    body: Bytes,
    oldTree: OldTree,
  ): DraftTree | undefined {
    const address = this.write(space, key, tree === undefined ? Shape.plain : Shape.open, fields, body, oldTree);
    if (tree === undefined) return undefined;
    const { draft, trees } = this.layers.active;
    const editable = tree instanceof DraftTree && tree.draft === draft ? tree : new DraftTree(draft, tree.root);
    trees.set(address, editable);
    return editable;
  }

  private write(
    space: number,
    key: Bytes,
    shape: Shape,
    fields: RecordFields,
    payload: Bytes | Span,
    oldTree: OldTree,
  ): number {
    const { active, records, spaces } = this.layers;
    const target: Target = this.lookup.target(space, key);
    const address = records.find(target);
    const old = this.lookup.record(target, address);
    if (old === undefined && shape === Shape.deleted) return ABSENT;

    const state = spaces[space];
    if (shape !== Shape.deleted) state.keyCount++;
    if (fields.expiresAt !== 0) state.expiringCount++;
    if (old !== undefined) {
      state.keyCount--;
      if (old.expiresAt !== 0) state.expiringCount--;
      const root = oldTree === 'drop' ? this.rootOf(old, address) : undefined;
      if (root !== undefined) active.draft.drop(root);
    }
    active.changes++;
    const written = records.write(active, target, address, diskBytesOf(old), shape, fields, payload);
    // Deleting and setting one key again and again makes a Map slow in proportion to its size.
    if (old?.shape === Shape.open && (written !== address || shape !== Shape.open)) active.trees.delete(address);
    return written;
  }

  /** The root of a record's tree, if that may have pages of its own. */
  private rootOf(record: KeyRecord, address: number): Link | undefined {
    if (record.shape === Shape.open) return this.lookup.openTree(address).root;
    return record.shape === Shape.paged ? decodeTreePayload(Shape.paged, record.payload()).root : undefined;
  }
}

function diskBytesOf(record: KeyRecord | undefined): number {
  if (record === undefined) return 0;
  return record.length + (record.external ? record.pointer().length : 0);
}
