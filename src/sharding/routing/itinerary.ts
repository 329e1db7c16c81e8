import type { Bytes } from '../../io/bytes.ts';
import { encodeReply } from '../../resp/encoder.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Row } from '../../server/catalog.ts';
import { requestBytes, type Session } from '../../server/session.ts';
import type { KeyRef } from '../../storage/store.ts';
import type { Shard } from '../shard.ts';
import { UNREACHABLE } from './errors.ts';
import type { LegEnding } from './leg-protocol.ts';
import type { Leg, Legs } from './legs.ts';

/** How much of one client's pipeline may be at other shards at a time. */
const MAX_PIPELINED_REQUESTS = 512;
const MAX_PIPELINED_BYTES: number = 4 * 1024 * 1024;
/** A leg takes memory at both ends, and costs no round trip to open again. */
const MAX_IDLE_LEG_MS = 60_000;

/** A request for the keys of one slot, whose reply has a place kept for it. */
interface Errand {
  readonly number: number;
  readonly row: Row;
  readonly args: Bytes[];
  readonly slot: number;
  readonly bytes: number;
  readonly fill: (reply: Bytes) => void;
  refusedAtMs?: number;
}

/**
 * One session's dealings with other shards. Requests for a key run in the order they were sent: all that are under way
 * were routed by one state of the directory, and those that come back are sent again before any later one.
 */
export class Itinerary {
  /** The keys that its legs watch. */
  watchedKeys: KeyRef[] = [];
  readonly watchingLegs: Map<number, Leg> = new Map();
  private readonly legs: Map<number, Leg> = new Map();
  private refused: Errand[] = [];
  private errands: number = 0;
  private bytes: number = 0;
  private lastNumber: number = 0;
  private revision: number = 0;
  private isAwaited: boolean = false;

  constructor(
    private readonly session: Session,
    private readonly parts: Pick<Parts, 'watches' | 'maxHoldMs'>,
    private readonly shard: Pick<Shard, 'mesh' | 'directory'>,
    private readonly allLegs: Legs,
  ) {}

  get isSettled(): boolean {
    return this.errands === 0;
  }

  /** Whether a request for one slot may run now, here or elsewhere. */
  get mayGoOn(): boolean {
    if (this.errands === 0) return true;
    const hasRoom = this.errands < MAX_PIPELINED_REQUESTS && this.bytes < MAX_PIPELINED_BYTES;
    return hasRoom && this.refused.length === 0 && this.revision === this.shard.directory.revision;
  }

  /** Has a request dispatched afresh once all before it are answered. */
  postpone(args: Bytes[]): void {
    this.isAwaited = true;
    this.session.connection.isConfirmed = false;
    this.session.connection.hold(args);
  }

  /** Undefined while the shard has no known primary, and once the client has gone, since nobody would close it. */
  legTo(shard: number): Leg | undefined {
    if (this.session.connection.isClosed) return undefined;
    const known = this.legs.get(shard);
    const line = this.shard.mesh.lineTo(shard);
    // A leg to a former primary is left only once it is idle, or requests could overtake each other.
    if (known && (known.line === line || !known.isIdle)) return known;
    known?.close();
    if (!line) return undefined;
    const leg = this.allLegs.open(this.session, line, (ending) => this.onLegEnded(shard, ending));
    this.legs.set(shard, leg);
    return leg;
  }

  pipeline(leg: Leg, row: Row, args: Bytes[], slot: number): void {
    const errand = {
      number: ++this.lastNumber,
      row,
      args,
      slot,
      bytes: requestBytes(args),
      fill: this.session.defer(),
    };
    this.revision = this.shard.directory.revision;
    this.errands++;
    this.bytes += errand.bytes;
    this.session.awaitedAnswers++;
    this.send(leg, errand);
  }

  /** Sends again what was refused, once nothing else is under way. */
  retry(): void {
    if (this.refused.length === 0 || this.refused.length < this.errands) return;
    const errands = this.refused.toSorted((a, b) => a.number - b.number);
    this.refused = [];
    for (const errand of errands) {
      const leg = this.legTo(this.shard.directory.ownerOf(errand.slot));
      if (performance.now() - errand.refusedAtMs! > this.parts.maxHoldMs)
        this.finish(errand, encodeReply(UNREACHABLE, 2));
      else if (leg) this.send(leg, errand);
      else this.refused.push(errand);
    }
    // They were routed by a later state than any before, so nothing new may join them.
    this.revision = -1;
  }

  recall(): void {
    if (this.session.isBlockedElsewhere) for (const leg of this.legs.values()) if (!leg.isIdle) leg.recall();
  }

  noteWatching(leg: Leg): void {
    const [shard] = [...this.legs].find(([, each]) => each === leg) ?? [];
    if (shard === undefined) this.parts.watches.addBroken(this.session);
    else this.watchingLegs.set(shard, leg);
  }

  stopWatching(): void {
    const legs = [...this.watchingLegs.values()];
    this.watchingLegs.clear();
    this.watchedKeys = [];
    for (const leg of legs) leg.close();
  }

  closeIdleLegs(nowMs: number): void {
    for (const [shard, leg] of this.legs) {
      if (leg.isIdle && nowMs - leg.lastUsedMs > MAX_IDLE_LEG_MS && !this.watchingLegs.has(shard)) leg.close();
    }
  }

  close(): void {
    for (const leg of this.legs.values()) leg.close();
  }

  private send(leg: Leg, errand: Errand): void {
    leg.send(errand.args, (answer) => {
      if (typeof answer === 'string') this.finish(errand, answer);
      else this.takeBack(errand, answer);
      // In a later turn, since the rest of a leg's requests may be on their way back too.
      if (this.refused.length > 0 && this.refused.length === this.errands) setImmediate(() => this.retry());
    });
  }

  private takeBack(errand: Errand, { cause }: LegEnding): void {
    const { connection } = this.session;
    if (connection.isClosed) return;
    if (cause !== 'released' && !errand.row.isRepeatable) return connection.destroy();
    errand.refusedAtMs ??= performance.now();
    this.refused.push(errand);
  }

  private finish(errand: Errand, reply: Bytes): void {
    errand.fill(reply);
    this.errands--;
    this.bytes -= errand.bytes;
    this.session.awaitedAnswers--;
    if (this.errands > 0 || !this.isAwaited) return;
    this.isAwaited = false;
    this.session.connection.resume();
  }

  private onLegEnded(shard: number, { cause }: LegEnding): void {
    const { watches } = this.parts;
    const isKilled = cause === 'killed' && !this.legs.get(shard)?.hasFormerUser;
    this.legs.delete(shard);
    if (this.watchingLegs.delete(shard) && watches.has(this.session)) watches.addBroken(this.session);
    if (isKilled) this.session.connection.end();
  }
}
