import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { trim } from 'fs-native-extensions';
import type { Disk, DiskFile, DiskSpace } from './disk.ts';

const read = promisify(fs.read);
const fdatasync = promisify(fs.fdatasync);

/** A real directory, created if it is missing. Several threads may each make one for the same directory. */
export class NodeDisk implements Disk {
  constructor(readonly directory: string) {
    const firstCreated = fs.mkdirSync(directory, { recursive: true });
    if (firstCreated !== undefined) syncParents(path.resolve(directory), path.resolve(firstCreated));
  }

  pathOf(name: string): string {
    return path.join(this.directory, name);
  }

  list(): string[] {
    return fs.readdirSync(this.directory);
  }

  exists(name: string): boolean {
    return fs.statSync(this.pathOf(name), { throwIfNoEntry: false }) !== undefined;
  }

  open(name: string): DiskFile {
    return new NodeFile(fs.openSync(this.pathOf(name), fs.constants.O_RDWR | fs.constants.O_CREAT, 0o660));
  }

  rename(from: string, to: string): void {
    fs.renameSync(this.pathOf(from), this.pathOf(to));
  }

  remove(name: string): void {
    fs.rmSync(this.pathOf(name), { force: true });
  }

  async syncNames(): Promise<void> {
    const handle = await fs.promises.open(this.directory, 'r');
    try {
      await handle.sync();
    } finally {
      await handle.close();
    }
  }

  space(): DiskSpace {
    const { bsize, blocks, bavail } = fs.statfsSync(this.directory);
    return { totalBytes: bsize * blocks, freeBytes: bsize * bavail };
  }
}

/** Files synced inside a new directory would still vanish in a power cut if the directory's own name did. */
function syncParents(directory: string, firstCreated: string): void {
  for (let created = directory; created.length >= firstCreated.length; created = path.dirname(created)) {
    const parent = fs.openSync(path.dirname(created), 'r');
    fs.fsyncSync(parent);
    fs.closeSync(parent);
  }
}

class NodeFile implements DiskFile {
  /** Calls in the thread pool. Closing under them would let the descriptor be reused for another file. */
  private running: number = 0;
  private closed: boolean = false;

  constructor(private descriptor: number) {}

  size(): number {
    return fs.fstatSync(this.descriptor).size;
  }

  read(into: Uint8Array, offset: number): number {
    let done = 0;
    while (done < into.length) {
      const count = fs.readSync(this.descriptor, into, done, into.length - done, offset + done);
      if (count === 0) break;
      done += count;
    }
    return done;
  }

  async readLater(into: Uint8Array, offset: number): Promise<number> {
    this.running++;
    try {
      let done = 0;
      while (done < into.length) {
        const { bytesRead } = await read(this.descriptor, into, done, into.length - done, offset + done);
        if (bytesRead === 0) break;
        done += bytesRead;
      }
      return done;
    } finally {
      this.running--;
      this.releaseIfIdle();
    }
  }

  write(data: Uint8Array, offset: number): void {
    for (let done = 0; done < data.length;) {
      done += fs.writeSync(this.descriptor, data, done, data.length - done, offset + done);
    }
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.descriptor, size);
  }

  async discard(offset: number, length: number): Promise<void> {
    this.running++;
    try {
      await trim(this.descriptor, offset, length);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOTSUP') throw error;
    } finally {
      this.running--;
      this.releaseIfIdle();
    }
  }

  async sync(): Promise<void> {
    this.running++;
    try {
      await fdatasync(this.descriptor);
    } finally {
      this.running--;
      this.releaseIfIdle();
    }
  }

  close(): void {
    this.closed = true;
    this.releaseIfIdle();
  }

  private releaseIfIdle(): void {
    if (!this.closed || this.running > 0 || this.descriptor < 0) return;
    fs.closeSync(this.descriptor);
    this.descriptor = -1;
  }
}
