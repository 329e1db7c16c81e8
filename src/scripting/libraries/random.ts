import type { CFunction, State } from '../lua-module.ts';
import type { Lua } from '../lua.ts';

/** POSIX's `lrand48`, as in Redis, so that a seeded script draws the same numbers on both. */
const MULTIPLIER = 0x5deece66dn;
const INCREMENT = 0xbn;
const LOW_SEED_BITS = 0x330en;
const MAX_DRAW = 2 ** 31 - 1;

/** `math.random` and `math.randomseed`. */
export function randomFunctions(lua: Lua): Record<'random' | 'randomseed', CFunction> {
  const { api } = lua;
  const integer = (state: State, index: number): number => api.luaL_checknumber(state, index) | 0;
  const stateFor = (seed: number): bigint => (BigInt(seed >>> 0) << 16n) | LOW_SEED_BITS;
  // Interpreters are replaced at every failover; a fixed seed would make each one repeat the same numbers.
  let current = stateFor(Math.random() * 2 ** 32);

  return {
    random(state: State): number {
      current = BigInt.asUintN(48, current * MULTIPLIER + INCREMENT);
      const fraction = (Number(current >> 17n) % MAX_DRAW) / MAX_DRAW;
      const count = api.lua_gettop(state);
      if (count > 2) lua.raise(state, 'wrong number of arguments');

      const least = count === 2 ? integer(state, 1) : 1;
      const most = count === 0 ? 1 : integer(state, count);
      if (least > most) lua.raiseBadArgument(state, count, 'interval is empty');
      api.lua_pushnumber(state, count === 0 ? fraction : Math.floor(fraction * (most - least + 1)) + least);
      return 1;
    },
    randomseed(state: State): number {
      current = stateFor(integer(state, 1));
      return 0;
    },
  };
}
