import type { Assignment } from './assignment.ts';
import type { Surroundings } from './duty.ts';
import type { Network } from './link.ts';
import { TICK_MS } from './timing.ts';
import { callerOf, Upstream } from './upstream.ts';

const PAUSE_MS = 200;

/** Asks other members in turn who is primary. This is how a follower, which no controller knows, finds out. */
export class Discovery {
  private asking: Upstream | undefined;
  private turn: number = 0;
  private pauseMs: number = 0;

  constructor(
    private readonly seeds: readonly string[],
    private readonly around: Surroundings,
    private readonly network: Network,
    private readonly onAssignment: (assignment: Assignment) => void,
  ) {}

  tick(needed: boolean): void {
    this.asking?.channel.tick(this.around.settings().downAfterMs);
    this.pauseMs -= TICK_MS;
    if (!needed || this.asking || this.pauseMs > 0 || this.seeds.length === 0) return;

    const address = this.seeds[this.turn++ % this.seeds.length];
    this.asking = new Upstream({ name: address, address }, callerOf(this.around, 0), this.network, {
      onBeat: () => this.stop(),
      onAssignment: this.onAssignment,
      onClose: () => {
        this.asking = undefined;
        this.pauseMs = PAUSE_MS;
      },
    });
  }

  stop(): void {
    this.asking?.channel.close('it is no longer needed');
  }
}
