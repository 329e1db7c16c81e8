import { DecodeError } from '../io/binary.ts';
import type { Clock } from '../io/clock.ts';
import {
  decodeReport,
  encodeControl,
  type DamageReport,
  type Directive,
  type Report,
} from '../replication/control-protocol.ts';
import type { Link, Network } from '../replication/link.ts';
import type { MemberName } from '../replication/member-options.ts';
import type { ShardMap } from '../replication/shard-map.ts';

const REDIAL_MS = 100;
const MAX_REDIAL_MS = 500;
/** Wishes are repeated as a sign of life, and more often if the member is to act on each repeat, or only answers them. */
const REPEAT_MS = 5000;
const URGENT_REPEAT_MS = 500;
/** A longer gap between ticks is the controller's own stall, and does not count as the member's silence. */
const MAX_TICK_MS = 150;

export type Wishes = Omit<Directive, 'cluster' | 'shard' | 'stamp'>;

/** A controller's link to one member: keeps it open, repeats the controller's wishes, and holds the last report. */
export class MemberWatch {
  /** Undefined while the member is out of reach. */
  report: Report | undefined;
  /** Why it is. */
  trouble: string = 'it has not answered yet';
  /** The file that keeps it from starting. It counts as out of reach meanwhile. */
  damage: string | undefined;
  private link: Link | undefined;
  private silentMs: number = 0;
  private tickedAtMs: number = 0;
  private dialAtMs: number = -Infinity;
  private failures: number = 0;
  private wishes: Wishes = {};
  private map: ShardMap | undefined;
  private sent: { readonly text: string; readonly map: ShardMap | undefined; readonly atMs: number } | undefined;

  constructor(
    private readonly member: MemberName,
    readonly address: string,
    private readonly clock: Clock,
    private readonly network: Network,
    private readonly onChange: () => void,
  ) {}

  tick(downAfterMs: number): void {
    const now = this.clock.monotonicMs();
    this.silentMs += Math.min(now - this.tickedAtMs, MAX_TICK_MS);
    this.tickedAtMs = now;
    if (this.link && this.silentMs > downAfterMs) this.drop(`it has been silent for ${downAfterMs} ms`);
    if (!this.link && now >= this.dialAtMs) this.dial();
    const isUrgent = !this.report || this.wishes.move !== undefined || this.wishes.holdEpoch !== undefined;
    const repeatMs = isUrgent ? Math.min(URGENT_REPEAT_MS, downAfterMs / 2) : REPEAT_MS;
    if (now - (this.sent?.atMs ?? -Infinity) >= repeatMs) this.send();
  }

  /** Sends `wishes` at once if they are new. */
  direct(wishes: Wishes, map: ShardMap): void {
    this.wishes = wishes;
    this.map = map;
    if (map !== this.sent?.map || JSON.stringify(wishes) !== this.sent?.text) this.send();
  }

  /** Sends the standing wishes, with `once` added to this directive alone. */
  send(once: Wishes = {}): void {
    if (!this.link) return;
    const { cluster, shard } = this.member;
    const stamp = this.clock.monotonicMs();
    const map = this.map === this.sent?.map ? undefined : this.map;
    this.link.send(encodeControl({ cluster, shard, stamp, map, ...this.wishes, ...once }));
    this.sent = { text: JSON.stringify(this.wishes), map: this.map, atMs: stamp };
  }

  close(): void {
    this.link?.close();
    this.link = undefined;
    this.report = this.damage = undefined;
    this.sent = undefined;
  }

  private dial(): void {
    this.silentMs = 0;
    this.link = this.network.dial(this.address, {
      onFrame: (frame) => this.receive(frame),
      onClose: (reason) => this.drop(reason),
    });
  }

  private receive(frame: Buffer): void {
    let report: Report | DamageReport;
    try {
      report = decodeReport(frame);
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      return this.drop(error.message);
    }
    if ('damage' in report) return this.accept(undefined, report.damage);
    const { cluster, shard, name } = report.status;
    if (cluster !== this.member.cluster || shard !== this.member.shard || name !== this.member.name) {
      return this.drop(`its address now belongs to ${name} of cluster ${cluster}`);
    }
    this.accept(report, undefined);
  }

  private accept(report: Report | undefined, damage: string | undefined): void {
    this.report = report;
    this.damage = damage;
    this.silentMs = 0;
    this.failures = 0;
    this.onChange();
  }

  private drop(reason: string): void {
    this.close();
    this.trouble = reason;
    this.dialAtMs = this.clock.monotonicMs() + Math.min(REDIAL_MS * this.failures++, MAX_REDIAL_MS);
    this.onChange();
  }
}
