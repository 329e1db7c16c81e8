import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type Content, type ListedObject, type ObjectStore, PART_BYTES } from './object-store.ts';

const DRAFT_SUFFIX = '.draft';

/** Objects as files. Each is synced under another name first, so a power cut leaves no part of one. */
export class DirectoryStore implements ObjectStore {
  constructor(private readonly root: string) {}

  urlOf(key: string): string {
    return join(this.root, key);
  }

  put(key: string, content: Content): Promise<void> {
    return this.publish(key, content, rename);
  }

  putIfAbsent(key: string, data: Buffer): Promise<void> {
    return this.publish(key, [data], (draft, path) => link(draft, path).catch(ignoring('EEXIST')));
  }

  async get(key: string, offset: number = 0): Promise<Buffer | undefined> {
    const file = await open(this.urlOf(key)).catch(ignoring('ENOENT'));
    if (file === undefined) return undefined;
    try {
      const length = Math.max(0, Math.min(PART_BYTES, (await file.stat()).size - offset));
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
      return buffer.subarray(0, bytesRead);
    } finally {
      await file.close();
    }
  }

  async *list(prefix: string, afterKey: string = ''): AsyncIterable<ListedObject> {
    const entries = await readdir(this.urlOf(prefix), { withFileTypes: true }).catch(ignoring('ENOENT'));
    const keys = (entries ?? []).map((entry) => prefix + entry.name + (entry.isDirectory() ? '/' : ''));
    for (const key of keys.toSorted()) {
      if (key.endsWith('/')) yield* this.list(key, afterKey);
      else if (key > afterKey && !key.endsWith(DRAFT_SUFFIX)) {
        const stats = await stat(this.urlOf(key)).catch(ignoring('ENOENT'));
        if (stats) yield { key, bytes: stats.size };
      }
    }
  }

  delete(key: string): Promise<void> {
    return rm(this.urlOf(key), { force: true });
  }

  private async publish(
    key: string,
    content: Content,
    place: (draft: string, path: string) => Promise<void>,
  ): Promise<void> {
    const path = this.urlOf(key);
    const draft = `${path}.${randomUUID()}${DRAFT_SUFFIX}`;
    const firstMade = await mkdir(dirname(path), { recursive: true });
    try {
      await writeFile(draft, content, { mode: 0o660 });
      await sync(draft);
      await place(draft, path);
    } finally {
      await rm(draft, { force: true });
    }
    for (let named = path; named.length >= (firstMade ?? path).length; named = dirname(named))
      await sync(dirname(named));
  }
}

async function sync(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}

function ignoring(code: string): (error: NodeJS.ErrnoException) => undefined {
  return (error) => {
    if (error.code !== code) throw error;
    return undefined;
  };
}
