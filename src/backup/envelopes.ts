import { compress, decompress } from 'zstd-napi';
import type { z } from 'zod';
import { UnreadableFileError } from '../io/disk.ts';
import { parseJson, validate } from '../io/json.ts';
import { encodeEnvelope, envelopeLength, type FileFormat, readEnvelope } from '../io/state-file.ts';
import { BackupError, type ListedObject, type ObjectStore } from './objects/object-store.ts';

const DOCUMENT: FileFormat = { tag: 'BDOC', version: 1 };
const BLOCK: FileFormat = { tag: 'BBLK', version: 1 };
/** It runs on the thread that serves clients. */
const COMPRESSION_LEVEL = 1;

export function encodeDocument(document: object): Buffer {
  return encodeEnvelope(DOCUMENT, Buffer.from(JSON.stringify(document)));
}

export async function readDocument<T>(objects: ObjectStore, key: string, schema: z.ZodType<T>): Promise<T | undefined> {
  const data = await objects.get(key);
  return data && open(data, objects.urlOf(key), DOCUMENT, (body) => validate(parseJson(body), schema));
}

export function encodeBlock(data: Buffer): Buffer {
  return encodeEnvelope(BLOCK, compress(data, { compressionLevel: COMPRESSION_LEVEL }));
}

/** The blocks that an object is made of, each checked before it is given out. */
export async function* readBlocks(
  objects: ObjectStore,
  { key, bytes }: ListedObject,
  onRead?: (bytes: number) => void,
): AsyncIterable<Buffer> {
  const url = objects.urlOf(key);
  let held: Buffer[] = [];
  let heldBytes = 0;
  for (let offset = 0; offset < bytes;) {
    const part = await objects.get(key, offset);
    if (part === undefined) throw new BackupError(`${url} is missing`);
    if (part.length === 0) throw damaged(url, 'it is cut short');
    offset += part.length;
    held.push(part);
    heldBytes += part.length;
    const lacking = (envelopeLength(held[0]) ?? 0) - heldBytes;
    if (lacking > bytes - offset) break;
    if (lacking > 0) continue;

    let data = held.length === 1 ? part : Buffer.concat(held);
    for (let length = envelopeLength(data); length && length <= data.length; length = envelopeLength(data)) {
      yield open(data.subarray(0, length), url, BLOCK, (body) => decompress(body));
      onRead?.(length);
      data = data.subarray(length);
    }
    [held, heldBytes] = [data.length > 0 ? [data] : [], data.length];
  }
  if (heldBytes > 0) throw damaged(url, 'it ends inside a block');
}

export function damaged(url: string, detail: string): BackupError {
  return new BackupError(`${url} is damaged: ${detail}`);
}

function open<T>(data: Buffer, url: string, format: FileFormat, decode: (body: Buffer) => T): T {
  try {
    return readEnvelope({ size: () => data.length, read: (into) => data.copy(into) }, url, format, decode);
  } catch (error) {
    if (!(error instanceof UnreadableFileError)) throw error;
    throw error.reason === 'newer'
      ? new BackupError(`${url} was written by a newer Velo: ${error.detail}`)
      : damaged(url, error.detail);
  }
}
