import { BackupError, type Content, type ListedObject, type ObjectStore, PART_BYTES } from './object-store.ts';
import { elementsOf, S3Client, type S3Options, textOf } from './s3-client.ts';

/** A prefix of a bucket, addressed by path, which every S3 server accepts. */
export class S3Store implements ObjectStore {
  private readonly client: S3Client;
  private readonly bucket: string;
  private readonly prefix: string;

  constructor(url: string, options: S3Options) {
    const [bucket, ...folders] = url.slice('s3://'.length).split('/').filter(Boolean);
    this.client = new S3Client(options);
    this.bucket = bucket;
    this.prefix = folders.map((folder) => `${folder}/`).join('');
  }

  urlOf(key: string): string {
    return `s3:/${this.pathOf(key)}`;
  }

  async put(key: string, content: Content): Promise<void> {
    const path = this.pathOf(key);
    const parts = inParts(content);
    const { value: first = Buffer.alloc(0) } = await parts.next();
    if (first.length < PART_BYTES) await this.client.send({ method: 'PUT', path, body: first });
    else await this.putInParts(key, first, parts);
  }

  async putIfAbsent(key: string, body: Buffer): Promise<void> {
    // Not every server honours the condition.
    if ((await this.get(key)) !== undefined) return;
    const headers = { 'If-None-Match': '*' };
    await this.client.send({ method: 'PUT', path: this.pathOf(key), headers, body, expected: ['PreconditionFailed'] });
  }

  async get(key: string, offset: number = 0): Promise<Buffer | undefined> {
    const headers = { Range: `bytes=${offset}-${offset + PART_BYTES - 1}` };
    const expected = ['NoSuchKey', 'InvalidRange'];
    const { code, body } = await this.client.send({ method: 'GET', path: this.pathOf(key), headers, expected });
    if (code === undefined) return body;
    return code === 'NoSuchKey' ? undefined : Buffer.alloc(0);
  }

  async *list(prefix: string, afterKey?: string): AsyncIterable<ListedObject> {
    let from: Record<string, string> = afterKey === undefined ? {} : { 'start-after': this.prefix + afterKey };
    for (;;) {
      const query = { 'list-type': '2', prefix: this.prefix + prefix, ...from };
      const page = (await this.client.send({ method: 'GET', path: `/${this.bucket}`, query })).body.toString();
      const token = textOf(page, 'NextContinuationToken');
      const isLast = textOf(page, 'IsTruncated') === 'false';
      if (!isLast && !token) throw new BackupError(`the answer to a listing of ${this.urlOf(prefix)} is not S3's`);

      for (const object of elementsOf(page, 'Contents')) {
        yield { key: (textOf(object, 'Key') ?? '').slice(this.prefix.length), bytes: Number(textOf(object, 'Size')) };
      }
      if (isLast) return;
      from = { 'continuation-token': token! };
    }
  }

  async delete(key: string): Promise<void> {
    await this.client.send({ method: 'DELETE', path: this.pathOf(key), expected: ['NoSuchKey'] });
  }

  private pathOf(key: string): string {
    return `/${this.bucket}/${this.prefix}${key}`;
  }

  private async putInParts(key: string, first: Buffer, rest: AsyncIterable<Buffer>): Promise<void> {
    const path = this.pathOf(key);
    const begun = await this.client.send({ method: 'POST', path, query: { uploads: '' } });
    const uploadId = textOf(begun.body.toString(), 'UploadId') ?? '';
    const sent: string[] = [];
    let bytes = 0;
    const sendPart = async (body: Buffer): Promise<void> => {
      const partNumber = String(sent.length + 1);
      const { headers } = await this.client.send({ method: 'PUT', path, query: { partNumber, uploadId }, body });
      sent.push(`<Part><PartNumber>${partNumber}</PartNumber><ETag>${headers.etag}</ETag></Part>`);
      bytes += body.length;
    };

    try {
      await sendPart(first);
      for await (const part of rest) await sendPart(part);
      const body = Buffer.from(`<CompleteMultipartUpload>${sent.join('')}</CompleteMultipartUpload>`);
      const { code } = await this.client.send({
        method: 'POST',
        path,
        query: { uploadId },
        body,
        expected: ['NoSuchUpload'],
      });
      // An attempt whose answer was lost may have completed it.
      if (code && (await this.get(key, bytes - 1))?.length !== 1)
        throw new BackupError(`the server dropped the upload of ${this.urlOf(key)}`);
    } catch (error) {
      // The first error is the one to report; parts that stay behind are for the bucket's lifecycle rule.
      await this.client.send({ method: 'DELETE', path, query: { uploadId } }).catch(() => undefined);
      throw error;
    }
  }
}

/** Some servers want every part but the last to be of one size. */
async function* inParts(content: Content): AsyncGenerator<Buffer, undefined> {
  let held: Buffer[] = [];
  let bytes = 0;
  for await (let piece of content) {
    while (bytes + piece.length >= PART_BYTES) {
      yield Buffer.concat([...held, piece], PART_BYTES);
      piece = piece.subarray(PART_BYTES - bytes);
      [held, bytes] = [[], 0];
    }
    held.push(piece);
    bytes += piece.length;
  }
  if (bytes > 0) yield Buffer.concat(held);
}
