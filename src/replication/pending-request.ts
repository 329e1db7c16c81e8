import type { Cancel, Clock } from '../io/clock.ts';
import type { Leadership } from './assignment.ts';
import type { RoleRequest } from './status.ts';
import { REQUEST_TIMEOUT_MS } from './timing.ts';

/** A person's request for another primary, from when it is made until the outcome is known. */
export class PendingRequest {
  /** Resolves to the name of the new primary. */
  readonly outcome: Promise<string>;
  settled: boolean = false;
  private resolve!: (primary: string) => void;
  private reject!: (error: Error) => void;
  private readonly cancelTimeout: Cancel;

  constructor(
    readonly request: RoleRequest,
    private readonly formerPrimary: string | undefined,
    clock: Clock,
  ) {
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.cancelTimeout = clock.after(REQUEST_TIMEOUT_MS, () =>
      this.decline(`no controller completed it within ${REQUEST_TIMEOUT_MS / 1000} s`),
    );
  }

  /** Call this while the primary of `leadership` serves. */
  observe({ epoch, primary }: Leadership): void {
    const { kind, to } = this.request;
    if (!primary || epoch <= this.request.epoch) return;
    const granted = to === undefined ? kind === 'force' || primary.name !== this.formerPrimary : primary.name === to;
    if (!granted) return this.decline(`another change came between, and ${primary.name} is primary`);
    this.settle();
    this.resolve(primary.name);
  }

  decline(reason: string): void {
    this.settle();
    this.reject(new Error(`The ${this.request.kind === 'force' ? 'promotion' : 'switchover'} failed: ${reason}.`));
  }

  private settle(): void {
    this.settled = true;
    this.cancelTimeout();
  }
}
