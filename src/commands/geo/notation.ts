import type { Bytes } from '../../io/bytes.ts';
import { Double, type Reply } from '../../resp/reply.ts';
import { parseDouble } from '../arguments.ts';
import { commandError } from '../errors.ts';
import { isOnMap, type Point } from './geohash.ts';

export const UNIT_SYNTAX: string = 'M | KM | FT | MI';

const METRES_PER_UNIT: ReadonlyMap<string, number> = new Map([
  ['m', 1],
  ['km', 1000],
  ['ft', 0.3048],
  ['mi', 1609.34],
]);

/** Returns the unit's length in metres. */
export function parseUnit(text: Bytes): number {
  const metres = METRES_PER_UNIT.get(text.toLowerCase());
  if (metres === undefined) throw commandError('unsupported unit provided. please use M, KM, FT, MI');
  return metres;
}

export function parsePoint(longitudeText: Bytes, latitudeText: Bytes): Point {
  const point = { longitude: parseDouble(longitudeText), latitude: parseDouble(latitudeText) };
  if (isOnMap(point)) return point;
  throw commandError(`invalid longitude,latitude pair ${fixed(point.longitude, 6)},${fixed(point.latitude, 6)}`);
}

export function distanceReply(distance: number): Reply {
  return fixed(distance, 4);
}

export function pointReply({ longitude, latitude }: Point): Reply {
  return [longitude, latitude].map((degrees) => new Double(degrees, fixed(degrees, 17).replace(/\.?0+$/, '')));
}

/** C's `%.Nf`. */
function fixed(value: number, decimals: number): Bytes {
  if (!Number.isFinite(value)) return value < 0 ? '-inf' : 'inf';
  // From here on, `toFixed` gives an exponent.
  return Math.abs(value) < 1e21 ? value.toFixed(decimals) : `${BigInt(value)}.${'0'.repeat(decimals)}`;
}
