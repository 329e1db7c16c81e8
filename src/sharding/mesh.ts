import { z } from 'zod';
import type { Cancel, Clock } from '../io/clock.ts';
import type { Link, LinkListener, Network } from '../replication/link.ts';
import type { Serving } from '../replication/serving.ts';
import { slotRangeSchema } from '../replication/shard-map.ts';
import type { Directory } from './directory.ts';
import type { Holdings } from './holdings.ts';
import { decodeBody, joinLines, Line, type MessageHandler, type Topic } from './line.ts';

const PROTOCOL_VERSION = 1;
const TICK_MS = 50;
const HEARTBEAT_MS = 500;
/** A primary may be silent for as long as one command takes. That it was replaced is learnt sooner, from the map. */
const MAX_SILENCE_MS = 10_000;
const DIAL_TIMEOUT_MS = 2000;
/** How long a former primary has to finish what was sent to it. */
const RETIREMENT_MS = 1000;

const statusSchema = z.object({
  version: z.literal(PROTOCOL_VERSION),
  shard: z.int(),
  epoch: z.int(),
  primary: z.string().optional(),
  /** Present if the sender is the primary. */
  owned: z.array(slotRangeSchema).optional(),
});
type Status = z.infer<typeof statusSchema>;

const STATUS: Topic<Status> = { name: 'status', request: statusSchema };
const HEARTBEAT: Topic<null> = { name: 'heartbeat', request: z.null() };

export interface MeshParts {
  readonly member: Serving;
  readonly directory: Directory;
  readonly holdings: Holdings;
  readonly clock: Clock;
  /** Its links arrive at the other member's `Mesh.accept`. */
  readonly network: Network;
}

/** The search for one shard's primary, and then the line to it. */
interface Approach {
  readonly line: Line;
  readonly name: string;
  isOpen: boolean;
}

/**
 * A member's lines to the primaries of all shards, its own included. Any member of a shard says who its primary is,
 * and the primary says what it owns, so the mesh follows failovers and moves without a controller.
 */
export class Mesh {
  /** The lines that other members have opened to this one. */
  readonly callers: Set<Line> = new Set();
  private readonly approaches: Map<number, Approach> = new Map();
  /** The shards that a line is kept to, each with how many dials in a row have failed. */
  private readonly wanted: Map<number, number> = new Map();
  private readonly handlers: Map<string, MessageHandler> = new Map();
  private readonly listeners: ((shard: number, line: Line) => void)[] = [];
  private cancelTick: Cancel | undefined;
  private sinceHeartbeatMs: number = 0;
  private isStopped: boolean = false;

  constructor(private readonly parts: MeshParts) {
    this.serve(STATUS, (status, line) => this.onStatus(status, line));
    this.serve(HEARTBEAT, () => undefined);
    parts.member.listen({ onChange: () => this.announce() });
    parts.holdings.listen(() => this.announce());
    parts.directory.listen(() => parts.clock.soon(() => this.review()));
    this.tick();
  }

  /** The open line to a shard's primary. If there is none, one is sought from now on. */
  lineTo(shard: number): Line | undefined {
    const approach = this.approaches.get(shard);
    if (approach?.isOpen) return approach.line;
    if (!this.wanted.has(shard)) this.wanted.set(shard, 0);
    return undefined;
  }

  /** The open lines to the other shards. */
  others(): Line[] {
    const { directory } = this.parts;
    return directory.shards.flatMap((shard) => (shard === directory.self ? [] : (this.lineTo(shard) ?? [])));
  }

  /** Called when a line to a primary opens. */
  listen(listener: (shard: number, line: Line) => void): void {
    this.listeners.push(listener);
  }

  serve<Request, Answer>(
    topic: Topic<Request, Answer>,
    handle: (request: Request, line: Line) => NoInfer<Answer | Promise<Answer>>,
  ): void {
    this.serveBytes(topic.name, (line, id, body) => {
      const answer = handle(decodeBody(body, topic.request), line);
      if (answer instanceof Promise) void answer.then((settled) => line.answer(id, settled));
      else line.answer(id, answer);
    });
  }

  serveBytes(topic: string, handler: MessageHandler): void {
    this.handlers.set(topic, handler);
  }

  accept(link: Link): LinkListener {
    const line = new Line(this.parts.clock, this.handlers);
    line.link = link;
    this.welcome(line);
    return line;
  }

  stop(): void {
    this.isStopped = true;
    this.cancelTick?.();
    for (const line of this.lines()) line.close();
  }

  private lines(): Line[] {
    return [...this.callers, ...[...this.approaches.values()].map(({ line }) => line)];
  }

  private welcome(line: Line): void {
    if (this.isStopped) return line.close();
    this.callers.add(line);
    line.whenClosed(() => this.callers.delete(line));
    line.tell(STATUS, this.status());
  }

  private status(): Status {
    const { member, directory, holdings } = this.parts;
    const owned = member.role === 'primary' ? holdings.current.owned : undefined;
    return {
      version: PROTOCOL_VERSION,
      shard: directory.self,
      epoch: member.epoch,
      primary: member.primary?.name,
      owned,
    };
  }

  private announce(): void {
    const { member, directory } = this.parts;
    if (member.primary) directory.learnPrimary(directory.self, member.epoch, member.primary.name);
    for (const line of this.callers) line.tell(STATUS, this.status());
  }

  private onStatus(status: Status, line: Line): void {
    const { directory } = this.parts;
    const [shard, approach] = [...this.approaches].find(([, each]) => each.line === line) ?? [];
    if (shard === undefined || approach === undefined) return;

    const isTruthful = status.shard === shard && status.epoch >= (directory.find(shard)?.epoch ?? 0);
    if (isTruthful && status.primary !== undefined) directory.learnPrimary(shard, status.epoch, status.primary);
    if (isTruthful && status.owned) {
      if (shard !== directory.self) directory.learnClaim(shard, status.owned);
      this.open(shard, approach);
    } else if (approach.isOpen || !isTruthful || directory.find(shard)?.primary !== approach.name) {
      // One that is named, and does not serve yet, is waited for: it speaks again when it does.
      this.retire(shard, approach);
    }
  }

  private open(shard: number, approach: Approach): void {
    if (approach.isOpen) return;
    approach.isOpen = true;
    this.wanted.set(shard, 0);
    for (const listener of this.listeners) listener(shard, approach.line);
  }

  private retire(shard: number, approach: Approach): void {
    if (this.approaches.get(shard) !== approach) return;
    this.approaches.delete(shard);
    if (approach.isOpen) this.parts.clock.after(RETIREMENT_MS, () => approach.line.close());
    else approach.line.close();
    // What the next primary owns comes with its first word.
    if (!approach.isOpen) this.parts.directory.forgetClaim(shard);
  }

  private tick(): void {
    const { clock, member, directory, holdings } = this.parts;
    const isIdle = holdings.isAlone && this.callers.size === 0 && this.wanted.size === 0;
    this.cancelTick = clock.after(isIdle ? HEARTBEAT_MS : TICK_MS, () => this.tick());
    holdings.logFirstSlots();
    // A replica opens lines only once its clients need them.
    if (member.role === 'primary' && !holdings.isAlone) for (const shard of directory.shards) this.lineTo(shard);

    this.sinceHeartbeatMs = (this.sinceHeartbeatMs + TICK_MS) % HEARTBEAT_MS;
    for (const line of this.lines()) {
      if ((line.silentMs += TICK_MS) > MAX_SILENCE_MS) line.close();
      else if (this.sinceHeartbeatMs === 0) line.tell(HEARTBEAT, null);
    }
    for (const [shard, approach] of this.approaches) {
      if (!approach.isOpen && approach.line.silentMs > DIAL_TIMEOUT_MS) this.retire(shard, approach);
    }
    for (const shard of this.wanted.keys()) if (!this.approaches.has(shard)) this.dial(shard);
  }

  /** Leaves the members that the directory no longer takes for primaries. */
  private review(): void {
    const { directory } = this.parts;
    for (const [shard, approach] of this.approaches) {
      const mapped = directory.find(shard);
      if (mapped && (mapped.primary ?? approach.name) === approach.name) continue;
      this.retire(shard, approach);
      this.wanted.set(shard, 0);
      this.dial(shard);
    }
  }

  /** Tries the supposed primary, and in between each of the others, which may know of a later one. */
  private dial(shard: number): void {
    const { clock, network, member, directory } = this.parts;
    const members = directory.find(shard)?.members ?? [];
    if (members.length === 0 || this.isStopped) return void this.wanted.delete(shard);
    const failures = this.wanted.get(shard) ?? 0;
    const supposed = failures % 2 === 0 ? directory.primaryOf(shard) : undefined;
    const { name, address } = supposed ?? members[Math.floor(failures / 2) % members.length];
    this.wanted.set(shard, failures + 1);

    const line = new Line(clock, this.handlers);
    const approach = { line, name, isOpen: false };
    this.approaches.set(shard, approach);
    line.whenClosed(() => this.retire(shard, approach));
    if (name !== member.name) return void (line.link = network.dial(address, line));
    const otherEnd = new Line(clock, this.handlers);
    joinLines(clock, line, otherEnd);
    this.welcome(otherEnd);
  }
}
