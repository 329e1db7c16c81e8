import { sleep } from '../io/clock.ts';
import { includesVoter } from './assignment.ts';
import type { ControllerLinks } from './controller-links.ts';
import type { Surroundings } from './duty.ts';
import { PendingRequest } from './pending-request.ts';
import type { RoleRequest } from './status.ts';
import type { Tenure } from './tenure.ts';

const HAND_OVER_MS = 3000;
const HAND_OVER_POLL_MS = 15;

/** What a member wants of its controllers. It says so in its status, and sees the outcome in its assignment. */
export class RoleRequests {
  stopping: boolean = false;
  private pending: PendingRequest | undefined;
  private count: number = 0;

  constructor(
    private readonly around: Surroundings,
    private readonly tenure: Tenure,
    private readonly controllers: ControllerLinks,
  ) {}

  get open(): RoleRequest | undefined {
    return this.pending?.settled ? undefined : this.pending?.request;
  }

  async make(kind: RoleRequest['kind'], to: string | undefined): Promise<string> {
    const { self, clock } = this.around;
    const { assignment } = this.tenure;
    if (this.open) throw new Error('A change of primary has been asked for already.');
    if (!this.controllers.any) throw new Error(`No controller is attached to ${self.name}. Is the operator running?`);
    const request = { id: `${self.name}/${++this.count}`, epoch: assignment?.epoch ?? 0, kind, to };
    this.pending = new PendingRequest(request, assignment?.primary?.name, clock);
    this.around.changed();
    return this.pending.outcome;
  }

  /** Settles the open request once a later primary serves. */
  review(): void {
    const { assignment, primary, replica } = this.tenure;
    const serving = primary?.established === true || replica?.state === 'upToDate';
    if (this.open && assignment && serving) this.pending?.observe(assignment);
  }

  decline(id: string | undefined, reason: string): void {
    if (id !== this.open?.id) return;
    this.pending?.decline(reason);
    this.around.changed();
  }

  async handOver(): Promise<void> {
    const { clock } = this.around;
    this.stopping = true;
    this.around.changed();
    const deadline = clock.monotonicMs() + HAND_OVER_MS;
    while (this.isNeeded() && this.controllers.any && clock.monotonicMs() < deadline) {
      await sleep(clock, HAND_OVER_POLL_MS);
    }
  }

  private isNeeded(): boolean {
    const { copy, self } = this.around;
    const { assignment, primary, replica } = this.tenure;
    if (!assignment || replica?.primaryLost) return false;
    if (primary) return primary.replicas().some(({ voter }) => voter);
    // Its answer to a fence is needed, and then its clients' last replies come with the new primary's first commit.
    if (!replica || replica.state === 'init' || copy.releasedSeq < copy.appliedSeq) return true;
    return assignment.voters.length === 2 && includesVoter(assignment.voters, self.id);
  }
}
