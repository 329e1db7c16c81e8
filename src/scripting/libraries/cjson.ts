import type { CFunction, State } from '../lua-module.ts';
import { type Lua, LuaType } from '../lua.ts';
import { JsonDecoder } from './json-decoder.ts';
import { type EncoderOptions, JsonEncoder } from './json-encoder.ts';

const MAX_INT = 2 ** 31 - 1;

interface Options extends EncoderOptions {
  maxDecodeDepth: number;
  decodesInvalidNumbers: boolean;
  /** Reported back, and otherwise without effect: no buffer is kept. */
  keepsBuffer: boolean;
}

type OptionOf<Value> = { [Name in keyof Options]: Options[Name] extends Value ? Name : never }[keyof Options];
/** Takes an option from an argument if that is given, and pushes its value. */
type Setting = (state: State, index: number) => void;

/** Pushes `cjson`, as Lua CJSON 2.1.0 behaves. */
export function pushCjson(lua: Lua, main: State): void {
  const options: Options = {
    convertsSparseArrays: false,
    sparseRatio: 2,
    sparseSafeLength: 10,
    maxEncodeDepth: 1000,
    precision: 14,
    invalidNumbers: false,
    maxDecodeDepth: 1000,
    decodesInvalidNumbers: true,
    keepsBuffer: true,
  };
  const integer =
    (name: OptionOf<number>, least: number, most: number): Setting =>
    (state, index) => {
      const value = lua.isAbsent(state, index) ? options[name] : Math.trunc(lua.api.luaL_checknumber(state, index));
      if (!(value >= least && value <= most))
        lua.raiseBadArgument(state, 1, `expected integer between ${least} and ${most}`);
      lua.api.lua_pushnumber(state, (options[name] = value));
    };
  const flag =
    (name: OptionOf<boolean>): Setting =>
    (state, index) => {
      if (!lua.isAbsent(state, index)) options[name] = readSwitch(lua, state, index);
      lua.api.lua_pushboolean(state, Number(options[name]));
    };
  const invalidNumbers: Setting = (state, index) => {
    const asNull = lua.isString(state, index) && lua.string(state, index) === 'null';
    if (!lua.isAbsent(state, index)) options.invalidNumbers = asNull ? 'null' : readSwitch(lua, state, index);
    if (options.invalidNumbers === 'null') lua.pushString(state, 'null');
    else lua.api.lua_pushboolean(state, Number(options.invalidNumbers));
  };
  const configure =
    (...settings: Setting[]): CFunction =>
    (state) => {
      if (lua.api.lua_gettop(state) > settings.length)
        lua.raiseBadArgument(state, settings.length + 1, 'found too many arguments');
      lua.api.lua_settop(state, settings.length);
      settings.forEach((setting, index) => setting(state, index + 1));
      return settings.length;
    };
  const convert =
    (run: (state: State) => void): CFunction =>
    (state) => {
      if (lua.api.lua_gettop(state) !== 1) lua.raiseBadArgument(state, 1, 'expected 1 argument');
      run(state);
      return 1;
    };

  lua.pushLibrary(main, {
    encode: convert((state) => new JsonEncoder(lua, state, options).pushEncoded()),
    decode: convert((state) =>
      new JsonDecoder(lua, state, options.maxDecodeDepth, options.decodesInvalidNumbers).pushDecoded(),
    ),
    encode_sparse_array: configure(
      flag('convertsSparseArrays'),
      integer('sparseRatio', 0, MAX_INT),
      integer('sparseSafeLength', 0, MAX_INT),
    ),
    encode_max_depth: configure(integer('maxEncodeDepth', 1, MAX_INT)),
    decode_max_depth: configure(integer('maxDecodeDepth', 1, MAX_INT)),
    encode_number_precision: configure(integer('precision', 1, 14)),
    encode_keep_buffer: configure(flag('keepsBuffer')),
    encode_invalid_numbers: configure(invalidNumbers),
    decode_invalid_numbers: configure(flag('decodesInvalidNumbers')),
    _NAME: 'cjson',
    _VERSION: '2.1.0',
  });
  lua.api.lua_pushlightuserdata(main, 0);
  lua.setField(main, 'null');
}

function readSwitch(lua: Lua, state: State, index: number): boolean {
  if (lua.api.lua_type(state, index) === LuaType.boolean) return lua.api.lua_toboolean(state, index) !== 0;
  const word = lua.string(state, index);
  if (word !== 'on' && word !== 'off') lua.raiseBadArgument(state, index, `invalid option '${word}'`);
  return word === 'on';
}
