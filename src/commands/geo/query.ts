import type { Bytes } from '../../io/bytes.ts';
import type { SortedSet } from '../../keyspace/sorted-set.ts';
import { OptionReader, parseDouble, parseInteger } from '../arguments.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import type { Shape } from './area.ts';
import { type Point, pointOf } from './geohash.ts';
import { parsePoint, parseUnit } from './notation.ts';

/** How a search command is written. */
export interface SearchForm {
  /** What follows the key. GEOSEARCH gives its centre and shape as options instead. */
  readonly centre: 'point' | 'member' | 'options';
  readonly mayStore: boolean;
}

export interface Query {
  /** Left out only if there is no set to find the centre's member in. */
  centre?: Point;
  shape?: Shape;
  unitMetres: number;
  order?: 'asc' | 'desc';
  count: number;
  /** Whether any `count` places will do, not only the nearest. */
  any?: boolean;
  readonly extras: Set<string>;
  destination?: Bytes;
  storesDistance?: boolean;
}

const EXTRAS: readonly string[] = ['withdist', 'withhash', 'withcoord'];

/** Reads what follows the key of a search command. */
export class QueryParser {
  private readonly query: Query = { unitMetres: 1, count: Infinity, extras: new Set() };
  private readonly options: OptionReader;
  private centreKind: 'point' | 'member' | undefined;

  constructor(
    private readonly args: readonly Bytes[],
    private readonly form: SearchForm,
    private readonly set: SortedSet | undefined,
  ) {
    this.options = new OptionReader(args, sourceIndex(form) + 1);
    if (sourceIndex(form) === 2) this.query.destination = args[1];
  }

  parse(): Query {
    const { form, options } = this;
    if (form.centre !== 'options') {
      this.readCentre(form.centre);
      // Without a set, Redis does not look at the radius around a member.
      if (this.query.centre) this.readShape('circle');
      else options.index += 2;
    }
    while (!options.done) this.readOption(options.keyword());
    this.check();
    return this.query;
  }

  private readOption(keyword: string): void {
    const { query } = this;
    if (EXTRAS.includes(keyword)) query.extras.add(keyword);
    else if (keyword === 'asc' || keyword === 'desc') query.order = keyword;
    else if (keyword === 'any') query.any = true;
    else if (keyword === 'count') query.count = parseInteger(this.options.value());
    else if (this.form.mayStore && (keyword === 'store' || keyword === 'storedist')) this.readStore(keyword);
    else if (this.form.centre !== 'options') throw SYNTAX_ERROR;
    else if (keyword === 'frommember') this.readCentre('member');
    else if (keyword === 'fromlonlat') this.readCentre('point');
    else if (keyword === 'byradius') this.readShape('circle');
    else if (keyword === 'bybox') this.readShape('box');
    else throw SYNTAX_ERROR;
    if (query.count <= 0) throw commandError('COUNT must be > 0');
  }

  private readStore(keyword: 'store' | 'storedist'): void {
    if (this.form.centre !== 'options') this.query.destination = this.options.value();
    else if (keyword === 'store') throw SYNTAX_ERROR;
    this.query.storesDistance = keyword === 'storedist';
  }

  private readCentre(kind: 'point' | 'member'): void {
    const { options, set } = this;
    if ((this.centreKind ??= kind) !== kind) throw SYNTAX_ERROR;
    if (kind === 'point') {
      this.query.centre = parsePoint(options.value(), options.value());
      return;
    }
    const member = options.value();
    if (set === undefined) return;
    const score = set.score(member);
    if (score === undefined) throw commandError('could not decode requested zset member');
    this.query.centre = pointOf(score);
  }

  private readShape(kind: Shape['kind']): void {
    const { options, query } = this;
    const names = kind === 'circle' ? ['radius'] : ['width', 'height'];
    if ((query.shape?.kind ?? kind) !== kind || options.remaining <= names.length) throw SYNTAX_ERROR;
    const sizes = names.map((name) => parseDouble(options.value(), commandError(`need numeric ${name}`)));
    if (sizes.some((size) => size < 0)) throw commandError(`${names.toReversed().join(' or ')} cannot be negative`);

    query.unitMetres = parseUnit(options.value());
    const [width, height] = sizes.map((size) => size * query.unitMetres);
    query.shape =
      kind === 'circle'
        ? { kind, halfWidth: width, halfHeight: width }
        : { kind, halfWidth: width / 2, halfHeight: height / 2 };
  }

  private check(): void {
    const { query } = this;
    const isGeoSearch = this.form.centre === 'options';
    if (query.destination !== undefined && query.extras.size > 0) {
      const subject = isGeoSearch ? 'GEOSEARCHSTORE' : 'STORE option in GEORADIUS';
      throw commandError(`${subject} is not compatible with WITHDIST, WITHHASH and WITHCOORD options`);
    }
    if (this.centreKind === undefined) {
      throw commandError(`exactly one of FROMMEMBER or FROMLONLAT can be specified for ${this.args[0]}`);
    }
    if (isGeoSearch && query.shape === undefined) {
      throw commandError(`exactly one of BYRADIUS and BYBOX can be specified for ${this.args[0]}`);
    }
    if (query.any && query.count === Infinity) throw commandError('the ANY argument requires COUNT argument');
  }
}

/** Which argument is the set to search. GEOSEARCHSTORE names its destination first. */
export function sourceIndex({ centre, mayStore }: SearchForm): number {
  return centre === 'options' && mayStore ? 2 : 1;
}
