import { sha1 } from '../../../src/scripting/libraries/redis.ts';

const WRITER = 'return redis.call("set", KEYS[1], "v")';

export const SCRIPT_REQUESTS: string[][] = [
  ['EVALSHA', sha1(WRITER), '1', 'k'],
  ['SCRIPT', 'LOAD', WRITER],
  ['SCRIPT', 'LOAD', 'return ('],
  ['SCRIPT', 'EXISTS', sha1(WRITER), 'nothing'],
  ['EVALSHA', sha1(WRITER).toUpperCase(), '1', 'k'],
  ['EVALSHA_RO', sha1(WRITER), '1', 'k'],
  ['EVAL_RO', 'return redis.call("get", KEYS[1])', '1', 'k'],
  ['EVAL_RO', '#!lua\nreturn 1', '0'],
  ['EVALSHA', 'short', 'x'],
  ...['x', '-1', '2'].map((count) => ['EVAL', 'return 1', count, 'k']),
  ['EVAL', 'redis.call("set", "kept", 1) error("midway")', '1', 'kept'],
  ['GET', 'kept'],
  ['MULTI'],
  ['EVAL', 'return redis.call("incr", "kept")', '1', 'kept'],
  ['EVAL', 'for i = 1, 2e7 do end error("slow")', '0'],
  ['EXEC'],
  ['SCRIPT', 'KILL'],
  ['SCRIPT', 'FLUSH', 'junk'],
  ['SCRIPT', 'FLUSH', 'ASYNC'],
  ['SCRIPT', 'EXISTS', sha1(WRITER)],
  ['EVALSHA', sha1(WRITER), '1', 'k'],
];

const library = (name: string, body: string) => `#!lua name=${name}\n${body}`;
const returning = (name: string, value: string) =>
  `redis.register_function('${name}', function(keys, args) return ${value} end)`;
const COUNTER = `local count = 0
  redis.register_function{function_name = 'count', description = 'Counts', flags = {'allow-stale', 'no-writes'},
    callback = function() count = count + 1 return count end}`;

const BAD_BODIES = [
  '',
  'return (',
  'error("boom")',
  'x = 1',
  'local floor = math.floor',
  'redis.call("ping")',
  'redis.register_function()',
  'redis.register_function("f")',
  'redis.register_function("f", 1)',
  'redis.register_function({}, function() end)',
  'redis.register_function("not a name", function() end)',
  'redis.register_function{function_name = "f"}',
  'redis.register_function{callback = function() end}',
  'redis.register_function{function_name = {}}',
  'redis.register_function{description = {}}',
  'redis.register_function{callback = 1}',
  'redis.register_function{flags = 1}',
  'redis.register_function{flags = {"fast"}}',
  'redis.register_function{other = 1}',
  `${returning('f', '1')} ${returning('f', '2')}`,
  returning('count', '1'),
];
const BAD_HEADERS = [
  '',
  '#!lua',
  '#!lua\n',
  '#!js name=a\n',
  '#!lua name=\n',
  '#!lua name=a-b\n',
  '#!lua name=a name=b\n',
  '#!lua x=1\n',
];

export const FUNCTION_REQUESTS: string[][] = [
  ['FUNCTION', 'LOAD', library('counter', COUNTER)],
  ['FUNCTION', 'LIST'],
  ['FUNCTION', 'LIST', 'LIBRARYNAME', 'COUNT*', 'WITHCODE'],
  ['FUNCTION', 'LIST', 'LIBRARYNAME', 'other'],
  ['FUNCTION', 'LIST', 'LIBRARYNAME'],
  ['FUNCTION', 'LIST', 'WITHCODE', 'WITHCODE'],
  ['FCALL', 'count', '0'],
  ['FUNCTION', 'LOAD', library('counter', COUNTER)],
  ['FUNCTION', 'LOAD', 'junk', library('counter', COUNTER)],
  ...BAD_BODIES.map((body) => ['FUNCTION', 'LOAD', library('bad', body)]),
  ...BAD_HEADERS.map((header) => ['FUNCTION', 'LOAD', header + returning('f', '1')]),
  ['FCALL_RO', 'COUNT', '0'],
  ['FUNCTION', 'LOAD', 'REPLACE', library('counter', COUNTER)],
  ['FCALL', 'count', '0'],
  ...[
    '{keys, args, math.floor(1.5)}',
    'redis.call("set", keys[1], args[1])',
    'KEYS',
    'redis.call("nothing")',
    'redis.register_function("g", type)',
  ].flatMap((value) => [
    ['FUNCTION', 'LOAD', 'REPLACE', library('second', returning('f', value))],
    ['FCALL', 'f', '1', 'k', 'a'],
  ]),
  ['FCALL_RO', 'f', '0'],
  ['FCALL', 'missing', '0'],
  ...['x', '-1', '1'].map((count) => ['FCALL', 'f', count]),
  ['FUNCTION', 'STATS'],
  ['FUNCTION', 'KILL'],
  ['FUNCTION', 'DELETE', 'second'],
  ['FUNCTION', 'DELETE', 'second'],
  ['FCALL', 'f', '0'],
  ['FUNCTION', 'FLUSH', 'junk'],
  ['FUNCTION', 'FLUSH', 'SYNC', 'junk'],
  ['FUNCTION', 'FLUSH', 'SYNC'],
  ['FUNCTION', 'LIST'],
  ['FUNCTION', 'DUMP'],
];
