import type { Bytes } from '../../io/bytes.ts';
import { encodeRequest } from '../../resp/encoder.ts';
import type { Profile, Session } from '../../server/session.ts';
import type { Line } from '../line.ts';
import type { Mesh } from '../mesh.ts';
import { CLOSE_LEG, LEG_ENDED, LEG_REPLY, LEG_REQUEST, type LegEnding, OPEN_LEG, RECALL_LEG } from './leg-protocol.ts';

/** Takes the reply to one request, or the word that there will be none. */
export type Receiver = (answer: Bytes | LegEnding) => void;

/** The client's end of its session on one shard's primary. */
export class Leg {
  isEnded: boolean = false;
  lastUsedMs: number = 0;
  private readonly receivers: Receiver[] = [];
  private told: Pick<Profile, 'database' | 'protocol' | 'userName'> | undefined;

  constructor(
    readonly id: Bytes,
    readonly line: Line,
    private readonly session: Session,
    private readonly onEnd: (ending: LegEnding) => void,
  ) {}

  get isIdle(): boolean {
    return this.receivers.length === 0;
  }

  /** Whether the other end still acts as a user that the client has since left. */
  get hasFormerUser(): boolean {
    return this.told?.userName !== this.session.profile.userName;
  }

  /** The session's profile must not change while a request is unanswered. */
  send(args: readonly Bytes[], receiver: Receiver): void {
    const { told } = this;
    const { database, protocol, userName } = this.session.profile;
    if (told?.database !== database || told.protocol !== protocol || told.userName !== userName) this.refresh();
    this.receivers.push(receiver);
    this.lastUsedMs = this.session.lastActiveMs;
    this.line.send(LEG_REQUEST, this.id, encodeRequest(args));
  }

  /** Tells the other end how the session stands. */
  refresh(): void {
    const { profile, waitedMs } = this.session;
    this.told = { ...profile };
    this.line.tell(OPEN_LEG, { leg: this.id, profile: { ...profile, replyMode: 'on' }, waitedMs });
  }

  recall(): void {
    this.line.tell(RECALL_LEG, this.id);
  }

  close(): void {
    if (!this.isEnded) this.line.tell(CLOSE_LEG, this.id);
    this.end({ leg: this.id, cause: 'broken' });
  }

  receive(reply: Bytes): void {
    this.receivers.shift()?.(reply);
  }

  end(ending: LegEnding): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.onEnd(ending);
    for (const receiver of this.receivers.splice(0)) receiver(ending);
  }
}

/** All the legs that this member has opened. */
export class Legs {
  private readonly byLine: Map<Line, Map<Bytes, Leg>> = new Map();

  constructor(mesh: Mesh) {
    mesh.serveBytes(LEG_REPLY, (line, id, reply) => this.byLine.get(line)?.get(id)?.receive(reply));
    mesh.serve(LEG_ENDED, (ending, line) => this.byLine.get(line)?.get(ending.leg)?.end(ending));
  }

  open(session: Session, line: Line, onEnd: (ending: LegEnding) => void): Leg {
    const legs = this.byLine.get(line) ?? this.adopt(line);
    const leg = new Leg(line.nextId(), line, session, (ending) => {
      legs.delete(ending.leg);
      onEnd(ending);
    });
    legs.set(leg.id, leg);
    return leg;
  }

  private adopt(line: Line): Map<Bytes, Leg> {
    const legs = new Map<Bytes, Leg>();
    this.byLine.set(line, legs);
    line.whenClosed(() => {
      this.byLine.delete(line);
      for (const leg of legs.values()) leg.end({ leg: leg.id, cause: 'broken' });
    });
    return legs;
  }
}
