import type { CFunction, State } from '../lua-module.ts';
import type { Lua } from '../lua.ts';

/** Adding this leaves a number's low 32 bits, rounded to even, at the bottom of the double: LuaBitOp's conversion. */
const BIAS = 2 ** 52 + 2 ** 51;
const biased = new DataView(new ArrayBuffer(8));

/** Pushes LuaBitOp's `bit`: operations on signed 32-bit integers. */
export function pushBit(lua: Lua, main: State): void {
  const { api } = lua;
  const bits = (state: State, index: number): number => {
    biased.setFloat64(0, api.luaL_checknumber(state, index) + BIAS, true);
    return biased.getInt32(0, true);
  };
  const returning =
    (compute: (state: State) => number): CFunction =>
    (state) => {
      api.lua_pushnumber(state, compute(state) | 0);
      return 1;
    };
  const unary = (operate: (value: number) => number): CFunction => returning((state) => operate(bits(state, 1)));
  const shift = (operate: (value: number, count: number) => number): CFunction =>
    returning((state) => operate(bits(state, 1), bits(state, 2) & 31));
  const fold = (operate: (left: number, right: number) => number): CFunction =>
    returning((state) => {
      let result = bits(state, 1);
      for (let index = api.lua_gettop(state); index > 1; index--) result = operate(result, bits(state, index));
      return result;
    });

  lua.pushLibrary(main, {
    tobit: unary((value) => value),
    bnot: unary((value) => ~value),
    bswap: unary((value) => (value >>> 24) | ((value >>> 8) & 0xff00) | ((value & 0xff00) << 8) | (value << 24)),
    band: fold((left, right) => left & right),
    bor: fold((left, right) => left | right),
    bxor: fold((left, right) => left ^ right),
    lshift: shift((value, count) => value << count),
    rshift: shift((value, count) => value >>> count),
    arshift: shift((value, count) => value >> count),
    rol: shift((value, count) => (value << count) | (value >>> (32 - count))),
    ror: shift((value, count) => (value >>> count) | (value << (32 - count))),
    tohex(state: State): number {
      const all = (bits(state, 1) >>> 0).toString(16).padStart(8, '0');
      const width = api.lua_gettop(state) < 2 ? 8 : bits(state, 2);
      const digits = all.slice(8 - Math.min(Math.abs(width), 8));
      lua.pushString(state, width < 0 ? digits.toUpperCase() : digits);
      return 1;
    },
  });
}
