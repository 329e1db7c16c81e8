import { Random } from './random.ts';

/** Far enough ahead that no fixture expires. */
export const FAR_DEADLINE = 4_000_000_000_000;

const INTEGERS = [
  0,
  12,
  13,
  127,
  128,
  -1,
  -129,
  4095,
  4096,
  -4097,
  32_768,
  2 ** 23,
  -(2 ** 23) - 1,
  2 ** 31,
  -(2 ** 31) - 1,
]
  .map(String)
  .concat('9223372036854775807', '-9223372036854775808');

const numbered = (count: number, make: (index: number) => (string | number)[]) =>
  Array.from({ length: count }, (_, index) => make(index)).flat();

/** Requests that leave Redis holding every encoding it has, and every class of length within each. */
export function everyEncoding(): string[][] {
  const random = new Random(1);
  const texts = [
    '',
    '007',
    '-0',
    ...[63, 64, 253, 254, 4095, 4096].map((length) => random.bytes(length)),
    'ab'.repeat(9000),
  ];
  const short = [...INTEGERS, '', 'text', '\x00\xff'];

  return [
    ...[...INTEGERS, ...texts].map((value, index) => ['SET', `string:${index}`, value]),
    ['PFADD', 'string:hyperloglog', 'a', 'b', 'c'],
    ['SET', 'string:expiring', 'v'],
    ['PEXPIREAT', 'string:expiring', FAR_DEADLINE],
    ['RPUSH', 'list:small', ...short],
    ['RPUSH', 'list:long values', ...texts],
    ['RPUSH', 'list:large', ...numbered(2500, (index) => [`item ${index}`])],
    ['PEXPIREAT', 'list:large', FAR_DEADLINE],
    ['SADD', 'set:16 bits', 1, -2, 3],
    ['SADD', 'set:32 bits', 1, -70_000],
    ['SADD', 'set:64 bits', ...INTEGERS],
    ['SADD', 'set:small', ...short],
    ['SADD', 'set:large', ...numbered(1100, (index) => [`m${index}`])],
    ['ZADD', 'zset:small', 1, 'a', 0.1, 'b', '-inf', 'c', 'inf', 'd', 1e30, 5, -3, ''],
    ['ZADD', 'zset:large', 'inf', 'top', ...numbered(1100, (index) => [index / 7, `m${index}`])],
    ['HSET', 'hash:small', ...short.flatMap((value, index) => [index, value])],
    ['HSET', 'hash:large', ...numbered(1100, (index) => [`f${index}`, index])],
    ...streams(),
    ['SELECT', 15],
    ['SET', '', 'the empty key'],
    ['SELECT', 0],
  ].map((request) => request.map(String));
}

function streams() {
  const fields = (index: number) => (index % 5 === 4 ? ['other', 'x'.repeat(index), 'more', ''] : ['n', index]);
  return [
    ...Array.from({ length: 250 }, (_, index) => [
      'XADD',
      'stream',
      `${1 + Math.floor(index / 3) * 5000}-${index % 3}`,
      ...fields(index),
    ]),
    ['XGROUP', 'CREATE', 'stream', 'workers', 0],
    ['XGROUP', 'CREATE', 'stream', 'idle', '$'],
    ['XREADGROUP', 'GROUP', 'workers', 'first', 'COUNT', 3, 'STREAMS', 'stream', '>'],
    ['XREADGROUP', 'GROUP', 'workers', 'second', 'COUNT', 2, 'STREAMS', 'stream', '>'],
    ['XCLAIM', 'stream', 'workers', 'second', 0, '1-0'],
    ['XDEL', 'stream', '1-1', '10001-0'],
    ['XADD', 'stream:wide ids', '1-18446744073709551615', 'a', 1],
    ['XADD', 'stream:wide ids', '18446744073709551615-0', 'a', 2],
    ['XGROUP', 'CREATE', 'stream:empty', 'group', '$', 'MKSTREAM'],
  ];
}
