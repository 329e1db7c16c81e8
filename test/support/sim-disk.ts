import type { Disk, DiskFile } from '../../src/io/disk.ts';
import { Random } from './random.ts';

const SECTOR_BYTES = 512;

type Change = { offset: number; data: Buffer } | { size: number };
type NameChange = (names: Map<string, Inode>) => void;

class Contents {
  buffer = Buffer.alloc(0);
  size = 0;

  apply(change: Change) {
    if ('size' in change) return this.resize(change.size);
    this.resize(Math.max(this.size, change.offset + change.data.length));
    change.data.copy(this.buffer, change.offset);
  }

  copy() {
    const copy = new Contents();
    copy.apply({ offset: 0, data: this.buffer.subarray(0, this.size) });
    return copy;
  }

  private resize(size: number) {
    if (size > this.buffer.length) this.buffer = Buffer.concat([this.buffer], Math.max(size, this.buffer.length * 2));
    if (size < this.size) this.buffer.fill(0, size, this.size);
    this.size = size;
  }
}

class Inode {
  visible = new Contents();
  durable = new Contents();
  unsynced: Change[] = [];
}

export function diskError(code: string) {
  return Object.assign(new Error(`${code}: simulated disk error`), { code });
}

/** Thrown by every call on a disk whose machine has stopped, so that the code that was running on it goes no further. */
export class MachineStopped extends Error {}

/**
 * A disk in memory that can lose power. `crash` and `cutPower` end this object and return the disk that the next
 * process finds, so that nothing left over from the old process can touch it.
 */
export class SimDisk implements Disk {
  /** Growing past this fails with `fullCode`. */
  capacityBytes = Infinity;
  fullCode = 'ENOSPC';
  /** Awaited by every sync before it takes effect: delay it, hang it or reject. */
  beforeSync: () => Promise<void> | void = () => undefined;
  /** Awaited by every `readLater`. */
  beforeRead: () => Promise<void> | void = () => undefined;
  /** The machine stops at the write, sync, rename or removal that takes this below zero. */
  operationsLeft = Infinity;
  operations = 0;
  bytesWritten = 0;

  private names = new Map<string, Inode>();
  private durableNames = new Map<string, Inode>();
  private unsyncedNames: NameChange[] = [];

  constructor(private readonly random = new Random(1)) {}

  get stopped() {
    return this.operationsLeft < 0;
  }

  get usedBytes() {
    let total = 0;
    for (const inode of this.names.values()) total += inode.visible.size;
    return total;
  }

  get hasUnsyncedWrites() {
    return [...this.names.values()].some((inode) => inode.unsynced.length > 0);
  }

  /** The process dies and the machine stays up: unsynced data is still there, and still unsynced. */
  crash(): SimDisk {
    const { names, durableNames, unsyncedNames, capacityBytes, fullCode, beforeSync, beforeRead } = this;
    this.operationsLeft = -1;
    const carried = { names, durableNames, unsyncedNames, capacityBytes, fullCode, beforeSync, beforeRead };
    return Object.assign(new SimDisk(this.random), carried);
  }

  /** Each unsynced write is kept, dropped or torn by sector; each unsynced change of name is kept or dropped. */
  cutPower(): SimDisk {
    const next = this.crash();
    const survival = this.random.pick([0, 0.5, 0.9, 1]);
    for (const change of next.unsyncedNames.splice(0)) if (this.random.chance(survival)) change(next.durableNames);
    next.names = new Map(next.durableNames);

    for (const inode of new Set(next.names.values())) {
      for (const change of inode.unsynced.splice(0)) {
        const pieces = this.random.chance(0.5) ? [change] : sectorsOf(change);
        for (const piece of pieces) if (this.random.chance(survival)) inode.durable.apply(piece);
      }
      inode.visible = inode.durable.copy();
    }
    return next;
  }

  contentsOf(name: string): Buffer {
    const { buffer, size } = this.inodeOf(name).visible;
    return Buffer.from(buffer.subarray(0, size));
  }

  /** As the kernel does by itself in time. */
  writeBack(name: string) {
    const inode = this.inodeOf(name);
    for (const change of inode.unsynced.splice(0)) inode.durable.apply(change);
  }

  /** Damages the medium itself. */
  flipByte(name: string, offset: number) {
    const { visible, durable } = this.inodeOf(name);
    const mask = this.random.int(1, 255);
    for (const contents of [visible, durable]) if (offset < contents.size) contents.buffer[offset] ^= mask;
  }

  pathOf(name: string) {
    return `/sim/${name}`;
  }

  list() {
    this.check();
    return [...this.names.keys()].toSorted();
  }

  exists(name: string) {
    this.check();
    return this.names.has(name);
  }

  open(name: string): DiskFile {
    if (!this.exists(name)) {
      const created = new Inode();
      this.changeNames((names) => names.set(name, created));
    }
    return this.fileOf(this.inodeOf(name));
  }

  rename(from: string, to: string) {
    this.check();
    const inode = this.inodeOf(from);
    this.changeNames((names) => names.set(to, inode).delete(from));
  }

  remove(name: string) {
    this.changeNames((names) => names.delete(name));
  }

  async syncNames() {
    const covered = new Set(this.unsyncedNames);
    await this.startSync();
    this.check();
    while (covered.has(this.unsyncedNames[0])) this.unsyncedNames.shift()?.(this.durableNames);
  }

  space() {
    // A quota is invisible to statfs.
    const totalBytes = this.fullCode === 'EDQUOT' ? 2 ** 40 : Math.min(this.capacityBytes, 2 ** 40);
    return { totalBytes, freeBytes: Math.max(0, totalBytes - this.usedBytes) };
  }

  private fileOf(inode: Inode): DiskFile {
    let closed = false;
    const contents = () => {
      this.check();
      if (closed) throw diskError('EBADF');
      return inode.visible;
    };
    const change = (made: Change) => {
      contents().apply(made);
      inode.unsynced.push(made);
      this.countOperation();
    };
    const read = ({ buffer, size }: Contents, into: Uint8Array, offset: number) =>
      offset >= size ? 0 : buffer.copy(into, 0, offset, Math.min(size, offset + into.length));

    return {
      size: () => contents().size,
      read: (into, offset) => read(contents(), into, offset),
      readLater: async (into, offset) => {
        const source = contents();
        await this.beforeRead();
        this.check();
        return read(source, into, offset);
      },
      write: (data, offset) => {
        const limit = contents().size + this.roomBytes();
        const fitting = Buffer.from(data.subarray(0, Math.max(0, Math.min(data.length, limit - offset))));
        this.bytesWritten += fitting.length;
        if (fitting.length > 0) change({ offset, data: fitting });
        if (fitting.length < data.length) throw diskError(this.fullCode);
      },
      truncate: (size) => change({ size }),
      discard: async (offset, length) =>
        change({ offset, data: Buffer.alloc(Math.max(0, Math.min(length, contents().size - offset))) }),
      sync: async () => {
        contents();
        const covered = new Set(inode.unsynced);
        await this.startSync();
        this.check();
        while (covered.has(inode.unsynced[0])) inode.durable.apply(inode.unsynced.shift() as Change);
      },
      close: () => void (closed = true),
    };
  }

  private roomBytes() {
    return this.capacityBytes === Infinity ? Infinity : Math.max(0, this.capacityBytes - this.usedBytes);
  }

  private startSync() {
    this.countOperation();
    return this.beforeSync();
  }

  private changeNames(change: NameChange) {
    this.check();
    change(this.names);
    this.unsyncedNames.push(change);
    this.countOperation();
  }

  private inodeOf(name: string) {
    const inode = this.names.get(name);
    if (inode === undefined) throw diskError('ENOENT');
    return inode;
  }

  private countOperation() {
    this.operations++;
    this.operationsLeft--;
    this.check();
  }

  private check() {
    if (this.stopped) throw new MachineStopped('the simulated machine has stopped');
  }
}

function sectorsOf(change: Change): Change[] {
  if ('size' in change) return [change];
  const sectors = [];
  for (let done = 0; done < change.data.length;) {
    const offset = change.offset + done;
    const data = change.data.subarray(done, done + SECTOR_BYTES - (offset % SECTOR_BYTES));
    sectors.push({ offset, data });
    done += data.length;
  }
  return sectors;
}
