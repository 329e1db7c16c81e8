import { compress, decompress } from 'zstd-napi';
import { BinaryReader, BinaryWriter, DecodeError } from '../../io/binary.ts';
import { fromText, toText } from '../../io/bytes.ts';
import type { Disk } from '../../io/disk.ts';
import type { LogPosition } from '../../io/log-position.ts';
import { type FileFormat, readStateFile, writeStateFile } from '../../io/state-file.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import { type Directory, ROW_FIELDS } from '../disk/directory.ts';
import { SPACE_COUNT, type Transfer } from '../store.ts';
import { PageUsage } from './page-usage.ts';

/** This version also covers every block that a checkpoint leads to. */
const FORMAT: FileFormat = { tag: 'CKPT', version: 1 };
const NAME = /^checkpoint-(\d+)$/;
const COMPRESSION_LEVEL = 1;

export interface SavedCheckpoint {
  readonly checkpoint: Checkpoint;
  readonly usage: PageUsage;
}

export function checkpointName(number: number): string {
  return `checkpoint-${String(number).padStart(10, '0')}`;
}

/** The numbers of the checkpoint files, in rising order. */
export function listCheckpoints(disk: Disk): number[] {
  const numbers = disk.list().flatMap((name) => NAME.exec(name)?.[1] ?? []);
  return numbers.map(Number).sort((a, b) => a - b);
}

/** Returns the number of bytes written. */
export async function writeCheckpoint(disk: Disk, saved: SavedCheckpoint): Promise<number> {
  const body = compress(encodeCheckpoint(saved), { compressionLevel: COMPRESSION_LEVEL });
  await writeStateFile(disk, checkpointName(saved.checkpoint.number), FORMAT, body);
  return body.length;
}

export function readCheckpoint(disk: Disk, number: number): SavedCheckpoint {
  return readStateFile(disk, checkpointName(number), FORMAT, (body) => decodeCheckpoint(decompress(body), number))!;
}

export function encodeCheckpoint({ checkpoint, usage }: SavedCheckpoint): Buffer {
  const writer = new BinaryWriter();
  writeLogPosition(writer, checkpoint.at).varint(checkpoint.seed);
  for (const [space, { table, keyCount, expiringCount }] of checkpoint.spaces.entries()) {
    writer.varint(table).varint(keyCount).varint(expiringCount).block(bytesOf(checkpoint.directories[space]));
  }
  writer.block(bytesOf(checkpoint.cleared)).varint(checkpoint.dictionaries.length);
  for (const dictionary of checkpoint.dictionaries) writer.bytes(dictionary);
  writeTransfer(writer, checkpoint.transfer);
  return writer.block(bytesOf(usage.view())).view();
}

export function decodeCheckpoint(body: Buffer, number: number): SavedCheckpoint {
  const reader = new BinaryReader(body);
  const at = readLogPosition(reader);
  const seed = reader.varint();
  const directories: Directory[] = [];
  const spaces = Array.from({ length: SPACE_COUNT }, () => {
    const state = { table: reader.varint(), keyCount: reader.varint(), expiringCount: reader.varint() };
    directories.push(readDirectory(reader));
    return state;
  });
  const cleared = readDirectory(reader);
  const dictionaries = readList(reader, () => reader.bytes());
  const transfer = readTransfer(reader);
  const usage = new PageUsage(new Uint16Array(readArray(reader, Uint16Array.BYTES_PER_ELEMENT)));
  const { usedBytes } = usage;
  return {
    checkpoint: { number, at, seed, spaces, directories, cleared, dictionaries, transfer, usedBytes },
    usage,
  };
}

function writeTransfer(writer: BinaryWriter, transfer: Transfer | undefined): void {
  writer.uint8(transfer === undefined ? 0 : 1);
  if (transfer === undefined) return;
  writeLogPosition(writer.bytes(fromText(transfer.source)), transfer.at).varint(transfer.seed);
  writer.varint(transfer.range.start).varint(transfer.range.end);
  writer.varint(transfer.next.position).varint(transfer.next.offset).varint(transfer.receivedBytes);
}

function readTransfer(reader: BinaryReader): Transfer | undefined {
  if (reader.uint8() === 0) return undefined;
  return {
    source: toText(reader.bytes()),
    at: readLogPosition(reader),
    seed: reader.varint(),
    range: { start: reader.varint(), end: reader.varint() },
    next: { position: reader.varint(), offset: reader.varint() },
    receivedBytes: reader.varint(),
  };
}

function writeLogPosition(writer: BinaryWriter, at: LogPosition): BinaryWriter {
  return writer.varint(at.epoch).varint(at.seq);
}

function readLogPosition(reader: BinaryReader): LogPosition {
  return { epoch: reader.varint(), seq: reader.varint() };
}

function readList<Item>(reader: BinaryReader, readItem: () => Item): Item[] {
  const items: Item[] = [];
  for (let left = reader.varint(); left > 0; left--) items.push(readItem());
  return items;
}

function readDirectory(reader: BinaryReader): Directory {
  return new Float64Array(readArray(reader, ROW_FIELDS * Float64Array.BYTES_PER_ELEMENT));
}

function readArray(reader: BinaryReader, rowBytes: number): ArrayBuffer {
  const block = reader.block();
  if (block.length % rowBytes !== 0) throw new DecodeError(`${block.length} bytes are not rows of ${rowBytes}`);
  return new Uint8Array(block).buffer;
}

/** Typed arrays are in the machine's byte order, which is little-endian wherever Velo's native modules load. */
function bytesOf(array: Float64Array | Uint16Array): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}
