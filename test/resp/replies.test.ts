import { toBuffer } from '../../src/io/bytes.ts';
import { encodeReply, ReplyTooLargeError } from '../../src/resp/encoder.ts';
import { ProtocolError } from '../../src/resp/input.ts';
import { MAX_REPLY_DEPTH, ReplyDecoder } from '../../src/resp/reply-decoder.ts';
import {
  Aggregate,
  BigNumber,
  Double,
  mapReply,
  NULL_ARRAY,
  OK,
  type Reply,
  ReplyError,
  setReply,
  Status,
  Verbatim,
} from '../../src/resp/reply.ts';
import { Random } from '../support/random.ts';

function decode(input: Buffer, chunkBytes: number) {
  const decoder = new ReplyDecoder();
  const replies: Reply[] = [];
  for (let offset = 0; offset < input.length; offset += chunkBytes) {
    decoder.push(input.subarray(offset, offset + chunkBytes));
    for (let reply = decoder.next(); reply !== undefined; reply = decoder.next()) replies.push(reply);
  }
  return replies;
}

const CASES: [Reply, string, string?][] = [
  ['a\r\n\xff', '$4\r\na\r\n\xff\r\n'],
  ['', '$0\r\n\r\n'],
  [-7, ':-7\r\n'],
  [2n ** 63n - 1n, ':9223372036854775807\r\n'],
  [OK, '+OK\r\n'],
  [new Status('a\r\n+b'), '+a  +b\r\n'],
  [new ReplyError('ERR a\r\n+OK'), '-ERR a  +OK\r\n'],
  [null, '$-1\r\n', '_\r\n'],
  [NULL_ARRAY, '*-1\r\n', '_\r\n'],
  [true, ':1\r\n', '#t\r\n'],
  [new Double(1.5), '$3\r\n1.5\r\n', ',1.5\r\n'],
  [new Double(-Infinity), '$4\r\n-inf\r\n', ',-inf\r\n'],
  [new BigNumber('12'), '$2\r\n12\r\n', '(12\r\n'],
  [new Verbatim('hi'), '$2\r\nhi\r\n', '=6\r\ntxt:hi\r\n'],
  [[1, [[], [2]], 3], '*3\r\n:1\r\n*2\r\n*0\r\n*1\r\n:2\r\n:3\r\n'],
  [mapReply([1, 2]), '*2\r\n:1\r\n:2\r\n', '%1\r\n:1\r\n:2\r\n'],
  [setReply([1]), '*1\r\n:1\r\n', '~1\r\n:1\r\n'],
  [new Aggregate('pairs', 2, [1, 2]), '*2\r\n:1\r\n:2\r\n', '*1\r\n*2\r\n:1\r\n:2\r\n'],
  [new Aggregate('push', 1, [1]), '*1\r\n:1\r\n', '>1\r\n:1\r\n'],
];

test.each(CASES.map(([reply, resp2, resp3 = resp2]) => ({ reply, resp2, resp3 })))(
  '$resp3 is written, and read back whole and byte by byte',
  ({ reply, resp2, resp3 }) => {
    for (const [protocol, text] of [
      [2, resp2],
      [3, resp3],
    ] as const) {
      expect(encodeReply(reply, protocol)).toBe(text);
      for (const chunkBytes of [1, 1000]) {
        expect(decode(toBuffer(text), chunkBytes).map((read) => encodeReply(read, protocol))).toEqual([text]);
      }
    }
  },
);

test('a reply over the limit is given up without reading the rest of its items', () => {
  function* endless() {
    for (;;) yield 'item';
  }
  expect(() => encodeReply([new Aggregate('array', 2 ** 40, endless())], 2, 50_000)).toThrow(ReplyTooLargeError);
});

test.each(['?\r\n', '$99999999999\r\n', ':x\r\n', '+a\n', '$1\r\nabc', '*1\r\n'.repeat(MAX_REPLY_DEPTH + 1)])(
  'malformed reply %# is refused',
  (input) => expect(() => decode(toBuffer(input), 1000)).toThrow(ProtocolError),
);

test('damaged replies give values or a protocol error', () => {
  const random = new Random(3);
  const failures = Array.from({ length: 2000 }, () => {
    const valid = encodeReply([random.pick(CASES)[0], random.pick(CASES)[0]], 3);
    try {
      return void decode(random.mutate(toBuffer(valid)), random.int(1, 20));
    } catch (error) {
      return error;
    }
  }).filter(Boolean);
  expect(failures.length).toBeGreaterThan(0);
  expect(failures.filter((error) => !(error instanceof ProtocolError))).toEqual([]);
});
