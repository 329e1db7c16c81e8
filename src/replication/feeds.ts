import { keyPrefixesInUse } from '../storage/position.ts';
import type { Duty, Surroundings } from './duty.ts';
import { Feed } from './feed.ts';
import type { Credential, Link, LinkListener } from './link.ts';
import { PEER_PROTOCOL_VERSION, type Hello } from './peer-protocol.ts';
import type { Pins } from './pins.ts';

/** News that no reply waits for is gathered for this long: a commit, or entries under `async`. */
const GATHER_MS = 2;
const MAX_FEEDS = 256;

/** Those who pull from this member: admits or refuses them, and keeps them supplied. */
export class Feeds {
  private readonly feeds: Set<Feed> = new Set();
  private duty: Duty | undefined;
  private noticeScheduled: boolean = false;

  constructor(
    private readonly around: Surroundings,
    private readonly pins: Pins,
  ) {}

  /** A replica that is connected is never outrun by retention. */
  get keepAfterSeq(): number {
    return Math.min(...[...this.feeds].map((feed) => feed.sentSeq ?? Infinity));
  }

  accept(link: Link, credential: Credential): LinkListener {
    const feed = new Feed(link, credential, this.around, this.pins, {
      onHello: () => this.consider(feed),
      onClose: () => this.feeds.delete(feed),
    });
    this.feeds.add(feed);
    if (credential === 'follower' && this.feeds.size > MAX_FEEDS) feed.refuse(`it has ${MAX_FEEDS} followers already`);
    return feed.channel;
  }

  /** Ends the links of the last duty, and takes up those that have waited for this one. */
  serve(duty: Duty | undefined): void {
    for (const feed of this.feeds)
      if (feed.duty) feed.refuse('its role has changed', this.around.state.current.assignment);
    this.duty = duty;
    this.admitWaiting();
  }

  admitWaiting(): void {
    for (const feed of this.feeds) if (!feed.duty) this.consider(feed);
  }

  pump(): void {
    for (const feed of this.feeds) feed.pump();
  }

  beat(): void {
    for (const feed of this.feeds) if (!feed.pump()) feed.beat();
  }

  sendSoon(): void {
    if (this.noticeScheduled || this.feeds.size === 0) return;
    this.noticeScheduled = true;
    this.around.clock.after(GATHER_MS, () => {
      this.noticeScheduled = false;
      for (const feed of this.feeds) if (!feed.pump() && feed.uninformed) feed.beat();
    });
  }

  tick(): void {
    for (const feed of this.feeds) feed.channel.tick(this.around.settings().downAfterMs);
  }

  close(): void {
    this.duty = undefined;
    for (const feed of this.feeds) feed.channel.close('it is stopping');
  }

  /** A hello that is ahead of this member is left waiting: the controller may simply have told the replica first. */
  private consider(feed: Feed): void {
    const { hello } = feed;
    if (!hello) return;
    const { assignment } = this.around.state.current;
    const mismatch = this.findMismatch(hello);
    if (mismatch !== undefined) return feed.refuse(mismatch);
    if (!assignment) return feed.refuse('its volume is blank');
    if (hello.epoch < assignment.epoch) return feed.refuse(`it is in epoch ${assignment.epoch}`, assignment);
    if (hello.epoch > assignment.epoch || !assignment.primary || !this.duty) return;

    if (this.duty.pulse()) {
      feed.duty = this.duty;
      feed.beat();
    } else if (assignment.primary.id === this.around.self.id || this.duty.primaryLost) {
      feed.refuse('it neither is the primary nor follows it');
    }
  }

  private findMismatch(hello: Hello): string | undefined {
    const { cluster, shard } = this.around.self;
    const lineage = this.around.state.current.assignment?.lineage;
    if (hello.version !== PEER_PROTOCOL_VERSION) {
      return `it speaks peer protocol ${PEER_PROTOCOL_VERSION}, not ${hello.version}`;
    }
    if (hello.cluster !== cluster || hello.shard !== shard) return `it belongs to shard ${shard} of cluster ${cluster}`;
    if (hello.lineage && lineage && hello.lineage !== lineage) return "its volume holds another cluster's data";
    const prefixes = JSON.stringify(keyPrefixesInUse());
    if (JSON.stringify(hello.keyPrefixes ?? []) !== prefixes) return `its keyPrefixes are ${prefixes}`;
    return undefined;
  }
}
