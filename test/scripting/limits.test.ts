import { ReplyError } from '../../src/resp/reply.ts';
import type { ScriptHost } from '../../src/scripting/host.ts';
import { sha1 } from '../../src/scripting/libraries/redis.ts';
import { Scripting } from '../../src/scripting/scripting.ts';
import { Random } from '../support/random.ts';

function engine({ timeLimitMs = 60_000, call = (() => 1) as ScriptHost['call'], hasWritten = false } = {}) {
  const scripting = new Scripting({
    log: () => {},
    memoryLimitBytes: () => 40 * 2 ** 20,
    timeLimitMs: () => timeLimitMs,
  });
  const start = (source: string, ...args: string[]) => {
    const callable = scripting.scripts.get(sha1(source)) ?? scripting.scripts.compile(sha1(source), source);
    return scripting.start(
      'script',
      callable,
      { args, first: 0, keyCount: 0 },
      { protocol: 2, hasWritten, call, permits: () => true },
    );
  };
  const run = (source: string, ...args: string[]) => {
    let reply = start(source, ...args);
    while (reply === undefined) reply = scripting.resume();
    return reply instanceof ReplyError ? `-${reply.message}` : reply;
  };
  return { scripting, start, run };
}

const SPIN = 'local function spin() while true do end end ';

test.each([
  'spin()',
  'while true do pcall(spin) end',
  'while true do xpcall(function() pcall(spin) end, spin) end',
  'coroutine.wrap(function() coroutine.resume(coroutine.create(spin)) end)()',
  'while true do redis.call("ping") end',
])('a script that has written nothing pauses, and can be killed: %s', (body) => {
  const { scripting, start, run } = engine();
  expect(start(SPIN + body)).toBeUndefined();
  expect(scripting.resume()).toBeUndefined();

  scripting.running!.isKilled = true;
  expect((scripting.resume() as ReplyError).message).toMatch(
    /^ERR Script killed by user with SCRIPT KILL\.\.\. script: \w{40}, on @user_script:1/,
  );
  expect(run('return 5')).toBe(5);
});

test('pauses do not show in what a script computes', () => {
  let calls = 0;
  const { scripting, start } = engine({ call: () => ++calls });
  let reply = start(`
    local numbers = coroutine.wrap(function() while true do coroutine.yield(select(2, pcall(function() return redis.call("incr") end))) end end)
    local expected = 1
    while true do
      local number = numbers()
      if number < 0 then return "finished" end
      assert(number == expected)
      expected = expected + 1
      table.sort({2, 1}, function(a, b) return select(2, pcall(function() for i = 1, 300 do end return a < b end)) end)
    end`);
  for (let pauses = 0; pauses < 5; pauses++) {
    expect(reply).toBeUndefined();
    reply = scripting.resume();
  }
  calls = -2;
  while (reply === undefined) reply = scripting.resume();
  expect(reply).toBe('finished');
});

test.each([
  ['has written', true, 'while true do pcall(spin) end'],
  ['cannot pause', false, 'table.sort({1, 2}, spin)'],
  ['nobody kills', false, 'spin()'],
])('the time limit ends a script that %s', (_, hasWritten, body) => {
  const { run } = engine({ timeLimitMs: 60, hasWritten });
  expect(run(SPIN + body)).toBe('-ERR Script ran for longer than script-time-limit allows');
  expect(run('return 5')).toBe(5);
});

const SHARED = 'local t = {("x"):rep(2^20)} for i = 1, 12 do t = {t, t, t, t} end ';

test.each([
  'local t = {} for i = 1, 1e9 do t[i] = i end',
  'return ("x"):rep(2^27)',
  `${SHARED} return t`,
  `${SHARED} return cjson.encode(t)`,
  `${SHARED} return cmsgpack.pack(t)`,
  'local s, t = ("x"):rep(2^20), {} for i = 1, 1000 do t[i] = s end return redis.call("del", unpack(t))',
  'local s, t = ("x"):rep(2^20), {} for i = 1, 1000 do t[i] = s end return struct.pack(("s"):rep(1000), unpack(t))',
])('the memory limit ends %s', (source) => {
  const { run } = engine();
  expect(run(source)).toMatch(/^-ERR .*not enough memory/);
  expect(run('return #("x"):rep(2^20)')).toBe(2 ** 20);
});

test.each([
  'return string.find(("a"):rep(5e5), ("a?"):rep(5e5))',
  'local function f() return pcall(f) and error("deep") end return f()',
  'cjson.decode_max_depth(1e9) return cjson.decode(("["):rep(1e6))',
  'return cmsgpack.unpack(("\\145"):rep(1e6))',
  'return loadstring(("("):rep(1e5))()',
])('deep recursion harms nothing: %s', (source) => {
  const { run } = engine();
  expect(run(source)).toMatch(/^-ERR |^null$/);
  expect(run('return 5')).toBe(5);
});

test("a command's failure is not turned into a script's error, and the next script runs", () => {
  const failure = new Error('the disk is unreadable');
  const { run } = engine({
    call: () => {
      throw failure;
    },
  });
  expect(() => run('return pcall(redis.call, "get", "k")')).toThrow(failure);
  expect(run('return 5')).toBe(5);
});

test('the decoders answer any bytes with a value or an error', () => {
  const { run } = engine();
  const value = '{1, -2.5, 2^40, "text\\n", {a = {true, cjson.null}}}';
  const random = new Random(1);
  for (const [encode, decode] of [
    ['cjson.encode', 'cjson.decode'],
    ['cmsgpack.pack', 'cmsgpack.unpack'],
  ]) {
    const valid = Buffer.from(run(`return ${encode}(${value})`) as string, 'latin1');
    for (let round = 0; round < 1000; round++) {
      expect(run(`return pcall(${decode}, ARGV[1]) and 1 or 1`, random.mutate(valid).toString('latin1'))).toBe(1);
    }
  }
});

test('a library whose top level does not end is refused', () => {
  const { libraries } = engine().scripting;
  expect(() => libraries.load('#!lua name=slow\nwhile true do end', 30)).toThrow(
    expect.objectContaining({ message: 'ERR Error registering functions: ERR FUNCTION LOAD timeout' }),
  );
});
