import { type Bounds, boundsOf, type Cell, cellAt, MAX_DEPTH, neighbour, type Point } from './geohash.ts';

const EARTH_RADIUS_METRES = 6372797.560856;
/** Half the width of the Mercator map. */
const HALF_MAP_METRES = 20037726.37;
const RADIANS_PER_DEGREE: number = Math.PI / 180;

/** Steps east and north, in the order that Redis visits them, which is the order of an unsorted reply. */
const NEIGHBOURHOOD: readonly (readonly [number, number])[] = [
  [0, 0],
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
];

/** A circle or a box, in metres from its centre. */
export interface Shape {
  readonly kind: 'circle' | 'box';
  readonly halfWidth: number;
  readonly halfHeight: number;
}

/** Metres along the great circle, by the haversine formula. */
export function distance(from: Point, to: Point): number {
  const across = Math.sin((radians(to.longitude) - radians(from.longitude)) / 2);
  if (across === 0) return meridianDistance(from, to);
  const [fromLatitude, toLatitude] = [radians(from.latitude), radians(to.latitude)];
  const along = Math.sin((toLatitude - fromLatitude) / 2);
  const haversine = along * along + Math.cos(fromLatitude) * Math.cos(toLatitude) * across * across;
  return 2 * EARTH_RADIUS_METRES * Math.asin(Math.sqrt(Math.min(haversine, 1)));
}

export function contains(shape: Shape, centre: Point, point: Point): boolean {
  if (shape.kind === 'circle') return distance(centre, point) <= shape.halfWidth;
  return (
    meridianDistance(centre, point) <= shape.halfHeight &&
    distance(point, { longitude: centre.longitude, latitude: point.latitude }) <= shape.halfWidth
  );
}

/** Up to nine cells that cover a shape between them. On a coarse grid, some may be the same. */
export function coveringCells(shape: Shape, centre: Point): Cell[] {
  const wanted = boundingBox(shape, centre);
  let middle = cellAt(centre, estimateDepth(shape, centre.latitude));
  if (middle.depth > 1 && !neighboursReach(middle, wanted)) middle = cellAt(centre, middle.depth - 1);

  const { west, east, south, north } = boundsOf(middle);
  const isNeedless = ([eastwards, northwards]: readonly [number, number]): boolean =>
    (eastwards < 0 && west < wanted.west) ||
    (eastwards > 0 && east > wanted.east) ||
    (northwards < 0 && south < wanted.south) ||
    (northwards > 0 && north > wanted.north);
  return NEIGHBOURHOOD.filter((step) => middle.depth < 2 || !isNeedless(step)).map((step) =>
    neighbour(middle, ...step),
  );
}

function radians(degrees: number): number {
  return degrees * RADIANS_PER_DEGREE;
}

function meridianDistance(from: Point, to: Point): number {
  return EARTH_RADIUS_METRES * Math.abs(radians(to.latitude) - radians(from.latitude));
}

function boundingBox({ halfWidth, halfHeight }: Shape, { longitude, latitude }: Point): Bounds {
  const height = halfHeight / EARTH_RADIUS_METRES / RADIANS_PER_DEGREE;
  // A shape spans the most longitude at its edge nearest the pole.
  const polarEdge = latitude < 0 ? latitude - height : latitude + height;
  const width = halfWidth / EARTH_RADIUS_METRES / Math.cos(radians(polarEdge)) / RADIANS_PER_DEGREE;
  return { west: longitude - width, east: longitude + width, south: latitude - height, north: latitude + height };
}

function estimateDepth({ kind, halfWidth, halfHeight }: Shape, latitude: number): number {
  const radius = kind === 'circle' ? halfWidth : Math.hypot(halfWidth, halfHeight);
  if (radius === 0) return MAX_DEPTH;
  const doublings = Math.ceil(Math.log2(HALF_MAP_METRES / radius));
  // Cells narrow towards the poles.
  const narrowing = Number(Math.abs(latitude) > 66) + Number(Math.abs(latitude) > 80);
  return Math.min(Math.max(doublings - 1 - narrowing, 1), MAX_DEPTH);
}

function neighboursReach(middle: Cell, wanted: Bounds): boolean {
  const { west, south } = boundsOf(neighbour(middle, -1, -1));
  const { east, north } = boundsOf(neighbour(middle, 1, 1));
  return west <= wanted.west && east >= wanted.east && south <= wanted.south && north >= wanted.north;
}
