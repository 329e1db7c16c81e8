import type { Arguments, Dice, Family, Step } from '../family.ts';
import { itemsOf, type Plain } from '../plain.ts';

/** Keys of their own: any other sorted set would put many places at one spot, in an order that Redis leaves open. */
const key = (dice: Dice) => (dice.random.chance(0.03) ? dice.key('list') : `places:${dice.int(0, 3)}`);
const member = (dice: Dice) => `p${dice.int(0, dice.pick(10, 10, 600))}`;
const unit = (dice: Dice) => dice.pick('M', 'KM', 'KM', 'FT', 'MI');
const size = (dice: Dice) => dice.pick(0, dice.int(-1, 100), dice.int(0, 3000), dice.int(0, 40_000));
const radius = (dice: Dice) => [size(dice), unit(dice)];
const order = (dice: Dice) => [
  dice.maybe('COUNT', dice.int(0, 6), dice.maybe('ANY')),
  dice.maybe(dice.pick('ASC', 'DESC')),
];
const extras = (dice: Dice) => [dice.maybe('WITHCOORD'), dice.maybe('WITHDIST'), dice.maybe('WITHHASH'), order(dice)];

/** Around a town, by the date line, near a pole, or anywhere. */
function point(dice: Dice): Arguments {
  const within = (min: number, max: number) => min + dice.random.next() * (max - min);
  return dice.pick(
    [within(13, 14), within(38, 39)],
    [dice.pick(1, -1) * within(178, 180), within(-2, 2)],
    [within(-180, 180), dice.pick(1, -1) * within(78, 85)],
    [within(-180, 180), within(-85, 85)],
  );
}

function centre(dice: Dice): Arguments {
  return dice.random.chance(0.05) ? [dice.pick(180, -180, 181), dice.pick(0, 85.05112878, -86)] : point(dice);
}

function area(dice: Dice): Arguments {
  return [
    dice.pick<Arguments>(['FROMMEMBER', member(dice)], ['FROMLONLAT', centre(dice)]),
    dice.pick<Arguments>(['BYRADIUS', radius(dice)], ['BYBOX', size(dice), radius(dice)]),
  ];
}

/** Stored distances differ in their last digits. So they are compared loosely, and then removed. */
function storeDistances(args: Arguments): Step {
  return {
    args,
    async mirror(reply, redis, velo) {
      expect(reply).toBe(await redis(args));
      const [ours, theirs] = await Promise.all(
        [velo, redis].map(async (ask) => itemsOf(await ask('ZPOPMIN', 'places:distances', 100_000)).flat()),
      );
      expect(ours.map(numeric)).toEqual(
        theirs.map((item, at) => (at % 2 ? expect.closeTo(numeric(item, at), 4) : item)),
      );
    },
  };
}

const numeric = (item: Plain, at: number) =>
  (at % 2 ? Number((item as { double?: number }).double ?? item) : item) as number;

function searchOrStore(dice: Dice, request: Arguments): Arguments | Step {
  if (dice.random.chance(0.1)) return storeDistances([request, order(dice), 'STOREDIST', 'places:distances']);
  return [request, dice.random.chance(0.3) ? [order(dice), 'STORE', 'places:3'] : extras(dice)];
}

export const geo: Family = {
  name: 'geo',
  populate: (dice) => [
    ['GEOADD', 'places:0', dice.many(600, 600, (index) => [point(dice), `p${index}`])],
    ['GEOADD', 'places:1', dice.many(10, 10, (index) => [point(dice), `p${index}`])],
  ],
  generators: {
    geoadd: (dice) => [
      ['GEOADD', key(dice), dice.maybe('NX'), dice.maybe('XX'), dice.maybe('CH')],
      dice.many(1, 4, () => [point(dice), member(dice)]),
    ],
    geopos: (dice) => ['GEOPOS', key(dice), dice.many(0, 3, () => member(dice))],
    geohash: (dice) => ['GEOHASH', key(dice), dice.many(0, 3, () => member(dice))],
    geodist: (dice) => ['GEODIST', key(dice), member(dice), member(dice), dice.maybe(unit(dice))],
    geosearch: (dice) => ['GEOSEARCH', key(dice), area(dice), extras(dice)],
    geosearchstore: (dice) =>
      dice.random.chance(0.3)
        ? storeDistances(['GEOSEARCHSTORE', 'places:distances', key(dice), area(dice), order(dice), 'STOREDIST'])
        : ['GEOSEARCHSTORE', 'places:3', key(dice), area(dice), order(dice)],
    georadius: (dice) => searchOrStore(dice, ['GEORADIUS', key(dice), centre(dice), radius(dice)]),
    georadius_ro: (dice) => ['GEORADIUS_RO', key(dice), centre(dice), radius(dice), extras(dice)],
    georadiusbymember: (dice) => searchOrStore(dice, ['GEORADIUSBYMEMBER', key(dice), member(dice), radius(dice)]),
    georadiusbymember_ro: (dice) => ['GEORADIUSBYMEMBER_RO', key(dice), member(dice), radius(dice), extras(dice)],
  },
};
