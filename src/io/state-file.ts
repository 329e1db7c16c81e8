import { crc32c } from '@node-rs/crc32';
import { BinaryReader, BinaryWriter, DecodeError } from './binary.ts';
import { type Disk, type DiskFile, UnreadableFileError } from './disk.ts';

/** What a file holds, and the newest version of it that this Velo reads and writes. */
export interface FileFormat {
  /** Four letters. */
  readonly tag: string;
  readonly version: number;
}

const MAGIC = 'VELO';
const PREFIX_BYTES = 16;
const CHECKSUM_BYTES = 4;

/** `VELO`, the tag, the version, the body's length, the body, and a CRC-32C of all that. */
export function encodeEnvelope(format: FileFormat, body: Uint8Array): Buffer {
  const writer = new BinaryWriter(envelopeBytes(body));
  writer
    .raw(Buffer.from(MAGIC + format.tag, 'latin1'))
    .uint32(format.version)
    .uint32(body.length)
    .raw(body);
  return writer.uint32(crc32c(writer.view())).view();
}

export function envelopeBytes(body: Uint8Array): number {
  return PREFIX_BYTES + body.length + CHECKSUM_BYTES;
}

/** The length of the envelope that `data` starts with, or undefined if too little of it is there to tell. */
export function envelopeLength(data: Buffer): number | undefined {
  return data.length < PREFIX_BYTES ? undefined : PREFIX_BYTES + data.readUInt32LE(12) + CHECKSUM_BYTES;
}

/** Reads the envelope that a file starts with, and hands its body to `decode`, which may throw DecodeError. */
export function readEnvelope<T>(
  file: Pick<DiskFile, 'size' | 'read'>,
  path: string,
  format: FileFormat,
  decode: (body: Buffer) => T,
): T {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  file.read(prefix, 0);
  if (prefix.toString('latin1', 0, 8) !== MAGIC + format.tag) {
    throw new UnreadableFileError(path, 'damaged', `it does not start with ${MAGIC}${format.tag}`);
  }

  const checkedBytes = PREFIX_BYTES + prefix.readUInt32LE(12);
  if (checkedBytes + CHECKSUM_BYTES > file.size()) throw new UnreadableFileError(path, 'damaged', 'it is cut short');
  const whole = Buffer.alloc(checkedBytes + CHECKSUM_BYTES);
  file.read(whole, 0);
  const reader = new BinaryReader(whole);
  if (crc32c(reader.raw(checkedBytes)) !== reader.uint32()) {
    throw new UnreadableFileError(path, 'damaged', 'its checksum does not match');
  }

  // The envelope is the same in every version, so a flipped bit is never mistaken for a newer format.
  const version = prefix.readUInt32LE(8);
  if (version > format.version) {
    throw new UnreadableFileError(
      path,
      'newer',
      `its format is ${version}, and this one reads up to ${format.version}`,
    );
  }

  try {
    return decode(whole.subarray(PREFIX_BYTES, checkedBytes));
  } catch (error) {
    if (error instanceof DecodeError) throw new UnreadableFileError(path, 'damaged', error.message);
    throw error;
  }
}

/** The contents of a small file written by `writeStateFile`, or undefined if there is none. */
export function readStateFile<T>(
  disk: Disk,
  name: string,
  format: FileFormat,
  decode: (body: Buffer) => T,
): T | undefined {
  if (!disk.exists(name)) return undefined;
  const file = disk.open(name);
  try {
    return readEnvelope(file, disk.pathOf(name), format, decode);
  } finally {
    file.close();
  }
}

/** Durably replaces a small file: a power cut leaves the old or the new. Calls for one name must not overlap. */
export async function writeStateFile(disk: Disk, name: string, format: FileFormat, body: Uint8Array): Promise<void> {
  const draftName = `${name}.new`;
  const draft = disk.open(draftName);
  try {
    draft.truncate(0);
    draft.write(encodeEnvelope(format, body), 0);
    await draft.sync();
  } finally {
    draft.close();
  }
  disk.rename(draftName, name);
  await disk.syncNames();
}
