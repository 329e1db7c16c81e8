import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { PART_BYTES } from '../../../src/backup/objects/object-store.ts';
import { openObjectStore } from '../../../src/backup/objects/open.ts';
import { S3Store } from '../../../src/backup/objects/s3.ts';
import { type Fault, S3Server } from '../../support/s3-server.ts';

let s3: S3Server;

beforeAll(async () => void (s3 = await S3Server.start({ checksSignatures: true })));
afterAll(() => s3.stop());

test('each step of a multipart upload outlasts each kind of fault', async () => {
  const store = new S3Store('s3://backups/steps', { ...s3.location(''), silenceMs: 3000 });
  const faults: [RegExp, Fault][] = [
    [/^POST .*uploads/, 'error'],
    [/partNumber=1/, 'reset'],
    [/partNumber=2/, 'silence'],
    [/^POST .*uploadId/, 'lost'],
  ];
  s3.faultOf = (request) => (faults[0]?.[0].test(request) ? faults.shift()![1] : undefined);
  const data = randomBytes(PART_BYTES + 1000);
  await store.put('large', [data.subarray(0, 7), data.subarray(7)]);
  expect(faults).toEqual([]);
  expect(Buffer.concat([(await store.get('large'))!, (await store.get('large', PART_BYTES))!]).equals(data)).toBe(true);
});

test("a wrong key is refused with the server's reason", async () => {
  const credentialsFile = `${s3.credentialsFile}.wrong`;
  fs.writeFileSync(credentialsFile, `AWS_ACCESS_KEY_ID=${s3.keys.AWS_ACCESS_KEY_ID}\nAWS_SECRET_ACCESS_KEY=wrong\n`);
  await expect(openObjectStore({ ...s3.location('any'), credentialsFile }).get('key')).rejects.toThrow(
    'SignatureDoesNotMatch',
  );
});
