import type { Random } from '../../support/random.ts';
import type { Plain } from './plain.ts';

export type Argument = string | number | bigint;
/** Nested arrays are flattened, so an optional part can be `[]`. */
export type Arguments = readonly (Argument | Arguments)[];

type Ask = (...args: Arguments) => Promise<Plain>;

/** A request whose replies cannot simply be equal. The runner never garbles these. */
export interface Step {
  args: Arguments;
  /** Applied to both replies, unless they are errors: sort what has no order, round what follows the clock. */
  normalize?(reply: Plain): unknown;
  /**
   * For commands that choose at random or read the clock. Only Velo gets `args`; this checks its reply, and makes the
   * same change in Redis.
   */
  mirror?(reply: Plain, redis: Ask, velo: Ask): Promise<void>;
}

export type Generator = (dice: Dice) => Arguments | Step;

/** Generators for some commands, by their names in the command table. Each returns the whole request, name first. */
export interface Family {
  name: string;
  /** Requests that fill keys before a run, with collections on both sides of the small/large boundary. */
  populate?(dice: Dice): Arguments[];
  generators: Record<string, Generator>;
}

const KEYS_PER_KIND = 5;
const KINDS = ['string', 'hash', 'list', 'set', 'zset', 'stream', 'hll', 'geo', 'bits'];

/** The choices that generators share. */
export class Dice {
  constructor(readonly random: Random) {}

  /** One of a few names such as `hash:3`; now and then one meant for another kind, to meet WRONGTYPE. */
  key(kind: string = this.random.pick(KINDS)): string {
    return `${this.random.chance(0.03) ? this.random.pick(KINDS) : kind}:${this.int(0, KEYS_PER_KIND - 1)}`;
  }

  int(min: number, max: number): number {
    return this.random.int(min, max);
  }

  pick<T>(...choices: T[]): T {
    return this.random.pick(choices);
  }

  /** These arguments, or none. */
  maybe(...args: Arguments): Arguments {
    return this.random.chance(0.35) ? args : [];
  }

  many(min: number, max: number, make: (index: number) => Argument | Arguments): Arguments {
    return Array.from({ length: this.int(min, max) }, (_, index) => make(index));
  }

  /** A field or member: mostly from a small pool, so that they meet, and from a large one for large collections. */
  member(): string {
    const roll = this.random.next();
    if (roll < 0.55) return `m${this.int(0, 11)}`;
    if (roll < 0.8) return `m${this.int(0, 1500)}`;
    if (roll < 0.95) return String(this.int(-5, 20));
    return this.pick('', '\x00\xff\r\n', 'M'.repeat(300));
  }

  value(): string {
    const roll = this.random.next();
    if (roll < 0.3) return String(this.int(-100, 100));
    if (roll < 0.4) return this.pick('1.5', '-0.25', '1e3', '9223372036854775807', '-9223372036854775808', '');
    if (roll < 0.92) return this.random.bytes(this.int(1, 12));
    return this.random.bytes(this.pick(70, 300, 5000));
  }

  /** A rank or offset: near either end, or far out. */
  index(): number {
    return this.random.chance(0.75) ? this.int(-8, 8) : this.int(-2000, 2000);
  }
}
