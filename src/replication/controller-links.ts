import { DecodeError } from '../io/binary.ts';
import { decodeDirective, encodeControl, type Directive } from './control-protocol.ts';
import type { Surroundings } from './duty.ts';
import type { Link, LinkListener } from './link.ts';
import type { MemberStatus } from './status.ts';
import { reportMs, TICK_MS } from './timing.ts';

const MAX_SILENCE_MS = 30_000;

interface Attached {
  readonly link: Link;
  echo: number | undefined;
  silentMs: number;
  holdEpoch: number | undefined;
}

export interface Directed {
  status(): MemberStatus;
  /** `asksForHold` is given only when a controller has just asked, or when the last one has stopped asking. */
  obey(directive: Directive, asksForHold: boolean | undefined): void;
}

/** A member's links to the controllers that watch it. */
export class ControllerLinks {
  private readonly attached: Set<Attached> = new Set();
  private unreportedMs: number = 0;

  constructor(
    private readonly around: Surroundings,
    private readonly member: Directed,
  ) {}

  get any(): boolean {
    return this.attached.size > 0;
  }

  accept(link: Link): LinkListener {
    const controller: Attached = { link, echo: undefined, silentMs: 0, holdEpoch: undefined };
    this.attached.add(controller);
    return {
      onFrame: (frame) => this.receive(controller, frame),
      onClose: () => this.attached.delete(controller),
    };
  }

  report(to: Iterable<Attached> = this.attached): void {
    if (!this.any) return;
    const status = this.member.status();
    for (const { link, echo } of to) if (echo !== undefined) link.send(encodeControl({ echo, status }));
  }

  tick(): void {
    for (const controller of this.attached)
      if ((controller.silentMs += TICK_MS) > MAX_SILENCE_MS) this.drop(controller);
    this.unreportedMs += TICK_MS;
    if (this.unreportedMs + TICK_MS <= reportMs(this.around.settings())) return;
    this.unreportedMs = 0;
    this.report();
  }

  close(): void {
    for (const controller of this.attached) this.drop(controller);
  }

  private receive(controller: Attached, frame: Buffer): void {
    if (!this.attached.has(controller)) return;
    let directive: Directive;
    try {
      directive = decodeDirective(frame);
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      this.around.hooks.note('warn', `Closing a controller's link: ${error.message}.`);
      return this.drop(controller);
    }

    const wasAsking = controller.holdEpoch !== undefined;
    const isNews = controller.echo === undefined || !directive.assignment;
    controller.silentMs = 0;
    controller.echo = directive.stamp;
    const { cluster, shard } = this.around.self;
    // A controller that has the wrong address still gets a report, which tells it so.
    if (directive.cluster === cluster && directive.shard === shard) {
      controller.holdEpoch = directive.holdEpoch;
      const anyAsking = [...this.attached].some(({ holdEpoch }) => holdEpoch !== undefined);
      const stoppedAsking = wasAsking && !anyAsking;
      this.member.obey(directive, directive.holdEpoch !== undefined || (stoppedAsking ? false : undefined));
    }
    if (isNews) this.report([controller]);
  }

  private drop(controller: Attached): void {
    this.attached.delete(controller);
    controller.link.close();
  }
}
