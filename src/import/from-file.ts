import { type FileHandle, open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { ImportError } from './address.ts';
import type { Destination } from './destination.ts';
import { type ImportOptions, type ImportResult, shouldImport } from './options.ts';
import { SnapshotLoader } from './snapshot-loader.ts';

const CHUNK_BYTES = 256 * 1024;

/** Adds the keys of an RDB file to the cluster, over any of the same names. Returns nothing if there was nothing to do. */
export async function importFile(
  path: string,
  destination: Destination,
  options: ImportOptions,
): Promise<ImportResult | undefined> {
  const source = resolve(path);
  const last = await destination.lastImport();
  if (!shouldImport(source, last, options)) return undefined;
  // A spec can be applied again long after, and must not then put old values back.
  if (options.once && !last.isClusterEmpty && last.bookmark?.source !== source) {
    throw new ImportError(
      'spec.import needs an empty cluster. To add a file to one that holds keys, use `velo import`',
    );
  }

  const file = await open(path).catch((cause: NodeJS.ErrnoException) => {
    const hint = /^[^/]+:\d+$/.test(path) ? `. For a running Redis, say redis://${path}` : '';
    const why = cause.code === 'ENOENT' ? `there is no such file${hint}` : cause.message;
    throw new ImportError(`cannot open ${path}: ${why}`, { cause });
  });
  try {
    if (!(await file.stat()).isFile()) throw new ImportError(`${path} is not a regular file`);

    // The checksum is at the end. Reading the file twice is what lets a bad one change nothing.
    const checker = new SnapshotLoader(path, { ...options, onSkip: () => undefined });
    for await (const chunk of chunksOf(file, checker, 'checking', options)) checker.skim(chunk);

    await destination.begin();
    if (options.flushes) destination.add(0, ['FLUSHALL']);
    const loader = new SnapshotLoader(path, { ...options, onSkip: options.say });
    for await (const chunk of chunksOf(file, loader, 'copying', options)) {
      for (const { database, request } of loader.writes(chunk)) {
        destination.add(database, request);
        if (!destination.isFull) continue;
        void destination.send({ source, phase: 'copying' }, 0);
        await destination.room();
      }
    }
    await destination.send({ source, phase: 'finished' }, 0);
    return loader;
  } finally {
    await file.close();
  }
}

async function* chunksOf(
  file: FileHandle,
  loader: SnapshotLoader,
  phase: 'checking' | 'copying',
  options: ImportOptions,
): AsyncIterable<Buffer> {
  const { size } = await file.stat();
  for (let bytes = 0; !loader.reader.isComplete;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, bytes);
    if (bytesRead === 0) throw new ImportError(`cannot read ${loader.name}: it is cut short, at byte ${bytes}`);
    yield buffer.subarray(0, bytesRead);
    options.onProgress({ phase, keys: loader.keys, bytes: (bytes += bytesRead), totalBytes: size });
  }
}
