/** Degrees. */
export interface Point {
  readonly longitude: number;
  readonly latitude: number;
}

/** A cell of the grid that halves both axes `depth` times. Columns count eastwards, and rows northwards. */
export interface Cell {
  readonly column: number;
  readonly row: number;
  readonly depth: number;
}

/** Degrees. */
export interface Bounds {
  readonly west: number;
  readonly east: number;
  readonly south: number;
  readonly north: number;
}

const MAX_LONGITUDE = 180;
/** Where the Web Mercator projection ends. */
const MAX_LATITUDE = 85.05112878;
/** A member's score is its cell at this depth: 52 bits, which a double holds exactly. */
export const MAX_DEPTH = 26;

const BASE_32 = '0123456789bcdefghjkmnpqrstuvwxyz';
const GEOHASH_CHARACTERS = 10;

export function isOnMap({ longitude, latitude }: Point): boolean {
  return Math.abs(longitude) <= MAX_LONGITUDE && Math.abs(latitude) <= MAX_LATITUDE;
}

export function cellAt({ longitude, latitude }: Point, depth: number, maxLatitude: number = MAX_LATITUDE): Cell {
  const place = (degrees: number, max: number): number => Math.floor(((degrees + max) / (2 * max)) * 2 ** depth);
  return { column: place(longitude, MAX_LONGITUDE), row: place(latitude, maxLatitude), depth };
}

export function boundsOf({ column, row, depth }: Cell): Bounds {
  const edge = (place: number, max: number): number => -max + (place / 2 ** depth) * (2 * max);
  return {
    west: edge(column, MAX_LONGITUDE),
    east: edge(column + 1, MAX_LONGITUDE),
    south: edge(row, MAX_LATITUDE),
    north: edge(row + 1, MAX_LATITUDE),
  };
}

/** The grid wraps around at its edges. */
export function neighbour({ column, row, depth }: Cell, eastwards: number, northwards: number): Cell {
  const move = (place: number, step: number): number => (step === 0 ? place : (place + step + 2 ** depth) % 2 ** depth);
  return { column: move(column, eastwards), row: move(row, northwards), depth };
}

/** The scores of the points in a cell: from `least` up to, but not including, `limit`. */
export function scoresIn(cell: Cell): { least: number; limit: number } {
  const span = 4 ** (MAX_DEPTH - cell.depth);
  const least = interleave(cell) * span;
  return { least, limit: least + span };
}

export function scoreOf(point: Point): number {
  return interleave(cellAt(point, MAX_DEPTH));
}

/** The middle of the cell that a score names. ZADD can store any score, so the result is kept on the map. */
export function pointOf(score: number): Point {
  const bits = hashBits(score);
  const [high, low] = [Number(bits >> 32n), Number(BigInt.asUintN(32, bits))];
  const { west, east, south, north } = boundsOf({
    column: evenBits(high >>> 1) * 2 ** 16 + evenBits(low >>> 1),
    row: evenBits(high) * 2 ** 16 + evenBits(low),
    depth: MAX_DEPTH,
  });
  return {
    longitude: Math.min((west + east) / 2, MAX_LONGITUDE),
    latitude: Math.min((south + north) / 2, MAX_LATITUDE),
  };
}

/** A score as an unsigned 64-bit integer. */
export function hashBits(score: number): bigint {
  return score >= 2 ** 64 ? 0n : BigInt.asUintN(64, BigInt(Math.trunc(Math.max(score, -(2 ** 63)))));
}

/** The standard geohash, whose grid reaches the poles. Redis prints 11 characters, of which the last is always 0. */
export function geohashOf(point: Point): string {
  const bits = interleave(cellAt(point, MAX_DEPTH, 90));
  const digit = (index: number): string => BASE_32[Math.floor(bits / 2 ** (2 * MAX_DEPTH - 5 * (index + 1))) % 32];
  return `${Array.from({ length: GEOHASH_CHARACTERS }, (_, index) => digit(index)).join('')}0`;
}

/** The bits of the column and the row in turn, so that nearby cells tend to have nearby numbers. */
function interleave({ column, row }: Cell): number {
  return 2 * spread(column) + spread(row);
}

/** Puts a zero above each bit, by reading binary digits in base four. */
function spread(value: number): number {
  return parseInt(value.toString(2), 4);
}

function evenBits(word: number): number {
  let value = 0;
  for (let bit = 0; bit < 16; bit++) value |= ((word >>> (2 * bit)) & 1) << bit;
  return value;
}
