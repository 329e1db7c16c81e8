import type { z } from 'zod';
import { decodeEntries } from '../binlog/batch.ts';
import type { Entry } from '../binlog/entry.ts';
import { damaged, encodeDocument, readBlocks, readDocument } from './envelopes.ts';
import {
  type Base,
  baseSchema,
  type Head,
  headSchema,
  type Owner,
  OWNER_KEY,
  ownerSchema,
  padded,
  parseSegment,
  type Segment,
} from './layout.ts';
import { BackupError, type ObjectStore } from './objects/object-store.ts';

/** The backups and archived logs of one cluster. */
export class Repository {
  static async open(objects: ObjectStore): Promise<Repository> {
    const owner = await readDocument(objects, OWNER_KEY, ownerSchema);
    if (owner === undefined) throw new BackupError(`there are no backups here: ${objects.urlOf(OWNER_KEY)} is missing`);
    return new Repository(objects, owner);
  }

  /** Opens it for writing, and makes it if there is none. */
  static async claim(objects: ObjectStore, owner: Owner): Promise<Repository> {
    await objects.putIfAbsent(OWNER_KEY, encodeDocument(owner));
    const repository = await Repository.open(objects);
    if (repository.owner.id === owner.id) return repository;
    throw new BackupError(
      `${objects.urlOf('')} holds the backups of another cluster, which was named ${repository.owner.cluster}. Give this one a destination of its own`,
    );
  }

  private constructor(
    readonly objects: ObjectStore,
    readonly owner: Owner,
  ) {}

  keyOf(folder: 'timelines' | 'bases' | 'pieces' | 'log', ...names: string[]): string {
    return [this.owner.id, folder, ...names].join('/');
  }

  heads(): Promise<Head[]> {
    return this.documents(this.keyOf('timelines', ''), headSchema);
  }

  writeHead(head: Head): Promise<void> {
    return this.objects.put(this.keyOf('timelines', head.id), [encodeDocument(head)]);
  }

  /** Those of one timeline, or of all, oldest first. */
  async bases(...timeline: [string] | []): Promise<Base[]> {
    const bases = await this.documents(this.keyOf('bases', ...timeline, ''), baseSchema);
    return bases.toSorted((a, b) => a.timeMs - b.timeMs);
  }

  /**
   * A base that a deposed primary ordered can finish after one that its successor did, by when retention takes its
   * pieces for abandoned. So it must neither replace that one, nor be listed without them.
   */
  async writeBase(base: Base): Promise<void> {
    const missing = new Set(base.pieces.map(({ key }) => key));
    for await (const { key } of this.objects.list(this.keyOf('pieces', base.timeline, ''))) missing.delete(key);
    const [lost] = missing;
    if (lost) throw new BackupError(`${this.objects.urlOf(lost)} was deleted before its backup was finished`);
    await this.objects.putIfAbsent(this.keyOf('bases', base.timeline, base.name), encodeDocument(base));
  }

  /** Those that end at `fromSeq` or later, in the order of their ends. */
  async segments(timeline: string, fromSeq: number = 0): Promise<Segment[]> {
    const segments: Segment[] = [];
    const prefix = this.keyOf('log', timeline, '');
    for await (const object of this.objects.list(prefix, prefix + padded(fromSeq))) {
      const segment = parseSegment(object);
      if (segment) segments.push(segment);
    }
    return segments;
  }

  /** The entries after `afterSeq` up to `lastSeq`, some at a time. It throws rather than leave one out. */
  async *entries(
    timeline: string,
    segments: readonly Segment[],
    afterSeq: number,
    lastSeq: number,
    onRead?: (bytes: number) => void,
  ): AsyncIterable<Entry[]> {
    let seq = afterSeq;
    for (const segment of this.chain(timeline, segments, afterSeq, lastSeq)) {
      const end = Math.min(lastSeq, segment.lastSeq);
      for await (const block of readBlocks(this.objects, segment, onRead)) {
        const entries = decodeEntries(block).filter((entry) => entry.seq > seq && entry.seq <= end);
        if (entries.some((entry, index) => entry.seq !== seq + 1 + index)) break;
        seq += entries.length;
        if (entries.length > 0) yield entries;
        if (seq === end) break;
      }
      if (seq < end) throw damaged(this.objects.urlOf(segment.key), `it lacks entry ${seq + 1}`);
    }
  }

  /** The segments that hold those entries. */
  chain(timeline: string, segments: readonly Segment[], afterSeq: number, lastSeq: number): Segment[] {
    const chain: Segment[] = [];
    let seq = afterSeq;
    for (const segment of segments) {
      if (seq >= lastSeq || segment.lastSeq <= seq || segment.firstSeq > seq + 1) continue;
      chain.push(segment);
      seq = segment.lastSeq;
    }
    if (seq >= lastSeq) return chain;
    const end = (segments.find(({ firstSeq }) => firstSeq > seq)?.firstSeq ?? lastSeq + 1) - 1;
    throw new BackupError(
      `entries ${seq + 1} to ${end} are missing from ${this.objects.urlOf(this.keyOf('log', timeline, ''))}`,
    );
  }

  private async documents<T>(prefix: string, schema: z.ZodType<T>): Promise<T[]> {
    const documents: T[] = [];
    for await (const { key } of this.objects.list(prefix)) {
      const document = await readDocument(this.objects, key, schema);
      if (document !== undefined) documents.push(document);
    }
    return documents;
  }
}
