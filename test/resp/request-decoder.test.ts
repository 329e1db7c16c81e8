import { toBuffer } from '../../src/io/bytes.ts';
import { encodeRequest } from '../../src/resp/encoder.ts';
import { quoteWord, splitWords } from '../../src/resp/inline.ts';
import { ProtocolError } from '../../src/resp/input.ts';
import {
  MAX_LINE_BYTES,
  REQUEST_LIMITS,
  RequestDecoder,
  UNAUTHENTICATED_LIMITS,
} from '../../src/resp/request-decoder.ts';
import { Random } from '../support/random.ts';

/** The requests in `input`, and then the message of the error that ended it, if one did. */
function decode(input: Buffer, chunkBytes: number, limits = REQUEST_LIMITS) {
  const decoder = new RequestDecoder(limits);
  const results: (string[] | string)[] = [];
  try {
    for (let offset = 0; offset < input.length; offset += chunkBytes) {
      decoder.push(input.subarray(offset, offset + chunkBytes));
      for (let args = decoder.next(); args; args = decoder.next()) results.push(args);
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    results.push(error.message);
  }
  return results;
}

describe.each([
  ['whole', 2 ** 30],
  ['byte by byte', 1],
])('decoding %s', (_title, chunkBytes) => {
  test.each([
    ['an array', '*2\r\n$3\r\nGET\r\n$1\r\nk\r\n', [['GET', 'k']]],
    ['any bytes, and none', '*2\r\n$4\r\n\r\n\0\xff\r\n$0\r\n\r\n', [['\r\n\0\xff', '']]],
    ['empty requests, which are skipped', '*0\r\n*-1\r\n\r\n \nPING\n', [['PING']]],
    ['inline and array requests in turn', 'GET  a \r\n*1\r\n$1\r\nb\r\nc\r\n', [['GET', 'a'], ['b'], ['c']]],
    ['quoted words', `SET "a b\\x41\\n\\"" 'c\\'\\n' "" x"y"\r\n`, [['SET', 'a bA\n"', "c'\\n", '', 'xy']]],
    ['an unfinished request', '*2\r\n$1\r\na\r\n$5\r\nab', []],
    ['an open quote', 'GET "a\r\n', ['unbalanced quotes in request']],
    ['text after a closing quote', 'GET "a"b\r\n', ['unbalanced quotes in request']],
    ['a count that is no number', 'a\n*x\r\n', [['a'], 'invalid multibulk length']],
    ['too many arguments', '*3000000000\r\n', ['invalid multibulk length']],
    ['a leading zero', '*1\r\n$01\r\n', ['invalid bulk length']],
    ['a negative length', '*1\r\n$-10\r\n', ['invalid bulk length']],
    ['too long an argument', '*1\r\n$2000000000\r\n', ['invalid bulk length']],
    ['an argument that is no bulk string', '*1\r\n:1\r\n', ["expected '$', got ':'"]],
    ['a wrong length', '*1\r\n$1\r\nabc\r\n', ['a bulk string is longer than its declared length']],
  ])('%s', (_name, input, expected) => {
    expect(decode(toBuffer(input), chunkBytes)).toEqual(expected);
  });

  test('a stranger may send very little', () => {
    const limited = (input: string) => decode(toBuffer(input), chunkBytes, UNAUTHENTICATED_LIMITS);
    expect(limited('*11\r\n')).toEqual(['unauthenticated multibulk length']);
    expect(limited('*1\r\n$16385\r\n')).toEqual(['unauthenticated bulk length']);
  });

  test('the arguments of a request are limited together', () => {
    const limits = { ...REQUEST_LIMITS, maxRequestBytes: 3 };
    const input = toBuffer(encodeRequest(['ab', 'c']) + encodeRequest(['ab', 'cd']));
    expect(decode(input, chunkBytes, limits)).toEqual([['ab', 'c'], 'the request is longer than 3 bytes']);
  });
});

test.each([
  ['', 'too big inline request'],
  ['*', 'too big mbulk count string'],
  ['*1\r\n$', 'too big bulk count string'],
])('an endless line after %j is given up', (start, message) => {
  expect(decode(toBuffer(start + '1'.repeat(MAX_LINE_BYTES + 1)), 1000)).toEqual([message]);
});

test('a quoted word reads back as it was', () => {
  const random = new Random(1);
  const words = Array.from({ length: 200 }, () => random.bytes(random.int(0, 20)));
  expect(splitWords(words.map(quoteWord).join(' '))).toEqual(words);
});

test('damaged input gives requests or a protocol error, and the same however it is cut up', () => {
  const random = new Random(2);
  for (let round = 0; round < 1500; round++) {
    const request = () => Array.from({ length: random.int(1, 4) }, () => random.bytes(random.int(0, 12)));
    const valid = `${encodeRequest(request())}${request().map(quoteWord).join(' ')}\r\n${encodeRequest(request())}`;
    const input = random.mutate(toBuffer(valid));
    expect(decode(input, random.int(1, 9))).toEqual(decode(input, 2 ** 30));
  }
});
