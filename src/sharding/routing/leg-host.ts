import { Duplex } from 'node:stream';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { encodeRequest } from '../../resp/encoder.ts';
import type { Server } from '../../server/server.ts';
import { type Profile, requestBytes, type Session } from '../../server/session.ts';
import type { Line } from '../line.ts';
import type { Shard } from '../shard.ts';
import { MAX_SPANNING_BYTES } from '../transactions/protocol.ts';
import {
  CHECK_WATCH,
  CLOSE_LEG,
  LEG_ENDED,
  LEG_REPLY,
  LEG_REQUEST,
  type LegEnding,
  OPEN_LEG,
  RECALL_LEG,
} from './leg-protocol.ts';

/** A blocked request or a watch is of no use to a member that has gone, and the first would take an element with it. */
const MAX_CALLER_SILENCE_MS = 3000;

interface Hosted {
  readonly session: Session;
  readonly stream: Duplex;
}

/** The owning shard's end of legs. Each is an ordinary session, so it blocks, waits for commits and is released as any. */
export class LegHost {
  private readonly hosted: Map<Line, Map<Bytes, Hosted>> = new Map();

  constructor(
    private readonly server: Server,
    private readonly shard: Pick<Shard, 'mesh' | 'ledger'>,
  ) {
    const { mesh } = shard;
    mesh.serveBytes(LEG_REQUEST, (line, leg, body) => this.find(line, leg)?.stream.push(toBuffer(body)));
    mesh.serve(OPEN_LEG, ({ leg, profile, waitedMs }, line) => {
      const session = this.find(line, leg)?.session ?? this.open(line, leg, profile);
      server.parts.clients.adopt(session, profile, undefined);
      session.waitedMs = waitedMs;
      // WAIT is for the client's transactions too, which did not pass through the leg.
      session.lastWriteSeq = server.parts.member.appliedSeq;
    });
    mesh.serve(CLOSE_LEG, (leg, line) => this.find(line, leg)?.session.connection.destroy());
    mesh.serve(RECALL_LEG, (leg, line) => this.recall(this.find(line, leg)?.session));
    mesh.serve(CHECK_WATCH, async (leg, line) => {
      const session = this.find(line, leg)?.session;
      return session !== undefined && !(await this.isWatchBroken(session)) && server.parts.watches.has(session);
    });
  }

  /** For any session of this member. */
  async isWatchBroken(session: Session): Promise<boolean> {
    const { ledger } = this.shard;
    while (ledger.isBusy) await ledger.pause();
    if (!ledger.member.readable) return true;
    ledger.keyspace.begin(ledger.now(), false);
    return this.server.parts.watches.isBroken(session);
  }

  tick(): void {
    for (const [line, legs] of this.hosted) {
      if (line.silentMs > MAX_CALLER_SILENCE_MS) for (const { session } of legs.values()) this.recall(session);
    }
  }

  private find(line: Line, leg: Bytes): Hosted | undefined {
    return this.hosted.get(line)?.get(leg);
  }

  private recall(session: Session | undefined): void {
    if (session && this.server.parts.blocking.has(session)) this.server.parts.guests.release(session);
  }

  private open(line: Line, leg: Bytes, profile: Profile): Session {
    const legs = this.legsOf(line);
    const stream = streamTo(line);
    const session: Session = this.server.acceptLeg(stream, profile, (text, _count, isLast) =>
      isLast
        ? encodeRequest([LEG_ENDED.name, '', JSON.stringify(this.ending(leg, session))])
        : encodeRequest([LEG_REPLY, leg, text]),
    );
    legs.set(leg, { session, stream });
    stream.once('finish', () => stream.destroy());
    stream.once('close', () => {
      legs.delete(leg);
      line.tell(LEG_ENDED, { leg, cause: 'broken' });
    });
    return session;
  }

  private ending(leg: Bytes, session: Session): LegEnding {
    const farewell = this.server.parts.guests.farewellOf(session);
    if (!farewell || requestBytes(farewell.retryArgs ?? []) > MAX_SPANNING_BYTES) return { leg, cause: 'killed' };
    return { leg, cause: 'released', retryArgs: farewell.retryArgs, waitedMs: farewell.engagements?.waitedMs };
  }

  private legsOf(line: Line): Map<Bytes, Hosted> {
    const known = this.hosted.get(line);
    if (known) return known;
    const legs = new Map<Bytes, Hosted>();
    this.hosted.set(line, legs);
    line.whenClosed(() => {
      this.hosted.delete(line);
      for (const { session } of legs.values()) session.connection.destroy();
    });
    return legs;
  }
}

/** What is written to it is whole messages already. */
function streamTo(line: Line): Duplex {
  return new Duplex({
    decodeStrings: false,
    read: () => undefined,
    write(messages: Bytes, _encoding, done): void {
      line.sendEncoded(messages);
      done();
    },
  });
}
