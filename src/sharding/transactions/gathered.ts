import type { Bytes } from '../../io/bytes.ts';
import { qualify } from '../../server/interests.ts';
import { type Element, type KeyRef, type ScanPage, SYSTEM_SPACE } from '../../storage/store.ts';
import { isSmall } from './excerpts.ts';
import type { Excerpt, ListRequest, Reading, Want } from './protocol.ts';

const FIRST_WINDOW = 16;
/** Each miss in a tree fetches this many times more than the last, so a command is run again only a few times. */
const WINDOW_GROWTH = 8;
const MAX_PAGE_KEYS = 65_536;

export type PageWant = Omit<ListRequest, 'id'>;

export interface GatheredKey {
  readonly excerpt: Excerpt;
  /** By rank. */
  readonly elements: Map<number, Element>;
  window: number;
}

/** What a transaction has read under its locks so far, and what the last run of its command found lacking. */
export class Gathered {
  /** The number of keys in each database, if every shard is locked. */
  counts: number[] | undefined;
  needsAllShards: boolean = false;
  lackingPage: PageWant | undefined;
  private readonly pages: Map<string, ScanPage> = new Map();
  private readonly keys: Map<Bytes, GatheredKey> = new Map();
  /** Small values that were left out. A command that needs one likely needs all, and is not run again for each. */
  private readonly omitted: Map<Bytes, Want> = new Map();
  private readonly wants: Map<Bytes, Want> = new Map();

  get isLacking(): boolean {
    return this.needsAllShards || this.lackingPage !== undefined || this.wants.size > 0;
  }

  /** Undefined if it has yet to be fetched. */
  find({ space, key }: KeyRef): GatheredKey | undefined {
    const found = this.keys.get(qualify(space, key));
    if (!found) this.wants.set(qualify(space, key), { space, key });
    return found;
  }

  /** The keys from a position on. Undefined if they have yet to be fetched. */
  findPage(space: number, start: number, count: number): ScanPage | undefined {
    const found = this.pages.get(`${space} ${start}`);
    const grown = Math.min(count * 2 ** this.pages.size, MAX_PAGE_KEYS);
    if (!found) this.lackingPage ??= { space, start, count: grown };
    return found;
  }

  addPage({ space, start }: PageWant, page: ScanPage): void {
    this.pages.set(`${space} ${start}`, page);
    this.lackingPage = undefined;
  }

  wantElements({ space, key }: KeyRef, around: number | Bytes): void {
    const name = qualify(space, key);
    if (this.omitted.has(name)) {
      for (const [other, want] of this.omitted) this.wants.set(other, want);
      this.omitted.clear();
    }
    if (!this.wants.has(name))
      this.wants.set(name, { space, key, window: { around, count: this.keys.get(name)!.window } });
  }

  takeWants(): Want[] {
    const wants = [...this.wants.values()];
    this.wants.clear();
    return wants;
  }

  add(wants: readonly Want[], { excerpts, whole }: Reading): void {
    for (const [index, excerpt] of excerpts.entries()) {
      const { space, key, window } = wants[index];
      const known = this.keys.get(qualify(space, key)) ?? { excerpt, elements: new Map(), window: FIRST_WINDOW };
      this.keys.set(qualify(space, key), known);
      if (window) known.window *= WINDOW_GROWTH;
      const { size = 0, bytes = 0, rank = 0, keys = [], values = [] } = excerpt?.tree ?? {};
      if (excerpt && !window && keys.length < size && isSmall(excerpt.kind, bytes))
        this.omitted.set(qualify(space, key), { space, key, window: { around: 0, count: size } });
      for (const [offset, element] of keys.entries())
        known.elements.set(rank + offset, { key: element, value: values[offset] });
    }
    if (whole)
      this.counts = Array.from(
        { length: SYSTEM_SPACE },
        (_, space) => (this.counts?.[space] ?? 0) + whole.counts[space],
      );
  }
}
