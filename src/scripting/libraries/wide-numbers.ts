import type { Bytes } from '../../io/bytes.ts';
import type { CFunction, State } from '../lua-module.ts';
import { type Lua, LuaType } from '../lua.ts';

// WebAssembly's C `long` has 32 bits where Redis's has 64. Left alone, `string.format('%d', now)` would garble a
// timestamp, so the standard functions that go through a `long` are corrected here.

const CONVERSION = /%(?:%|([-+ #0]{0,5})(\d{0,2})(?:\.(\d{0,2}))?([^]))/g;
const MAX_INDEX = 2 ** 30;
const RADIXES: Readonly<Record<string, number>> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };

/** `string.format`: an integer that needs more than 31 bits is formatted here, and handed on as a string. */
export function widenFormat(lua: Lua, original: CFunction): CFunction {
  return (state: State): number => {
    if (!hasWideArgument(lua, state)) return original(state);

    let argument = 1;
    const format = lua.string(state, 1).replace(CONVERSION, (conversion, flags, width, precision, letter) => {
      if (letter === undefined) return conversion;
      const value = Math.trunc(lua.api.lua_tonumber(state, ++argument));
      if (!(letter in RADIXES) || !isWide(value)) return conversion;

      const digits = precision === undefined ? undefined : Number(precision);
      lua.pushString(state, formatInteger(value, letter, flags, Number(width), digits));
      lua.api.lua_replace(state, argument);
      return '%s';
    });
    lua.pushString(state, format);
    lua.api.lua_replace(state, 1);
    return original(state);
  };
}

function isWide(value: number): boolean {
  return !(value >= 0 && value < 2 ** 31);
}

function hasWideArgument({ api }: Lua, state: State): boolean {
  for (let index = api.lua_gettop(state); index > 1; index--) if (isWide(api.lua_tonumber(state, index))) return true;
  return false;
}

function formatInteger(
  value: number,
  letter: string,
  flags: string,
  width: number,
  precision: number | undefined,
): Bytes {
  const isSigned = letter === 'd' || letter === 'i';
  const fits = value >= -(2 ** 63) && value < (isSigned ? 2 ** 63 : 2 ** 64);
  const exact = fits ? BigInt(value) : -(2n ** 63n);
  const magnitude = isSigned && exact < 0n ? -exact : BigInt.asUintN(64, exact);

  let prefix = '';
  if (isSigned) prefix = exact < 0n ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';
  else if (flags.includes('#') && letter !== 'u') prefix = letter === 'o' ? '0' : '0x';

  const fillsWithZeros = flags.includes('0') && !flags.includes('-');
  const digitCount = precision ?? (fillsWithZeros ? width - prefix.length : 0);
  const text = prefix + magnitude.toString(RADIXES[letter]).padStart(digitCount, '0');
  const padded = flags.includes('-') ? text.padEnd(width) : text.padStart(width);
  return letter === 'X' ? padded.toUpperCase() : padded;
}

/** `tonumber` with a base other than 10. */
export function widenToNumber(lua: Lua, original: CFunction): CFunction {
  const { api } = lua;
  return (state: State): number => {
    const base = Math.trunc(api.lua_tonumber(state, 2));
    const resultCount = original(state);
    if (base === 0 || base === 10 || api.lua_type(state, -1) !== LuaType.number) return resultCount;

    // The original has accepted the text, so only the value is left to work out.
    const text = lua.string(state, 1).trim();
    const magnitude = Math.min(Math.abs(Number.parseInt(text, base)), 2 ** 64);
    api.lua_pushnumber(state, text.startsWith('-') && magnitude > 0 ? 2 ** 64 - magnitude : magnitude);
    return 1;
  };
}

/** `string.sub` and `string.byte`, which are often given a huge index to mean the end. */
export function clampIndexes({ api }: Lua, original: CFunction): CFunction {
  return (state: State): number => {
    for (let index = 2; index <= 3; index++) {
      const value = api.lua_tonumber(state, index);
      if (!(Math.abs(value) > MAX_INDEX)) continue;
      api.lua_pushnumber(state, Math.sign(value) * MAX_INDEX);
      api.lua_replace(state, index);
    }
    return original(state);
  };
}
