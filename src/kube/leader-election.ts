import type { Cancel, Clock } from '../io/clock.ts';
import type { KubeClient } from './client.ts';
import { hasStatus } from './api-error.ts';
import { kinds, type Lease, type Ref } from './kinds.ts';

export const LEASE_SECONDS = 15;
/** A leader stops acting this long after its last renewal began, well before another may take over. */
const ACT_FOR_MS = 10_000;
const RETRY_MS = 2000;

export interface ElectionListener {
  elected(): void;
  failed(error: unknown): void;
}

/** Holds a Lease, or waits to. Losing it is not fatal: the process carries on as a candidate. */
export class LeaderElection {
  private leadsUntilMs: number = -Infinity;
  /** Expiry is judged by how long the Lease has looked the same from here, so clocks need not agree. */
  private seen: { resourceVersion?: string; sinceMs: number } = { sinceMs: 0 };
  private cancel: Cancel | undefined;
  private round: Promise<void> | undefined;
  private stopped: boolean = false;

  constructor(
    private readonly client: Pick<KubeClient, 'get' | 'create' | 'replace'>,
    private readonly clock: Clock,
    private readonly lease: Ref,
    private readonly identity: string,
    private readonly listener: ElectionListener,
  ) {}

  get leading(): boolean {
    return this.clock.monotonicMs() < this.leadsUntilMs;
  }

  start(): void {
    this.round = this.claim()
      .catch((error: unknown) => {
        if (!hasStatus(error, 409)) this.listener.failed(error);
      })
      .then(() => {
        if (!this.stopped) this.cancel = this.clock.after(RETRY_MS, () => this.start());
      });
  }

  /** Gives the Lease up, so that another replica need not wait for it to expire. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.cancel?.();
    await this.round;
    if (!this.leading) return;

    this.leadsUntilMs = -Infinity;
    const lease = await this.client.get(kinds.lease, this.lease);
    if (lease?.spec?.holderIdentity !== this.identity) return;
    await this.client.replace(kinds.lease, { ...lease, spec: { ...lease.spec, holderIdentity: '' } });
  }

  private async claim(): Promise<void> {
    const beganMs = this.clock.monotonicMs();
    const lease = await this.client.get(kinds.lease, this.lease);
    if (lease !== undefined && this.heldByAnother(lease)) {
      this.leadsUntilMs = -Infinity;
      return;
    }

    // The API server insists on microseconds.
    const now = new Date(this.clock.wallMs()).toISOString().replace('Z', '000Z');
    const spec = {
      holderIdentity: this.identity,
      leaseDurationSeconds: LEASE_SECONDS,
      acquireTime: lease?.spec?.holderIdentity === this.identity ? lease.spec.acquireTime : now,
      renewTime: now,
    };
    if (lease === undefined) await this.client.create(kinds.lease, { metadata: this.lease, spec });
    else await this.client.replace(kinds.lease, { ...lease, spec });

    const wasLeading = this.leading;
    this.leadsUntilMs = beganMs + ACT_FOR_MS;
    if (!wasLeading) this.listener.elected();
  }

  private heldByAnother({ metadata: { resourceVersion }, spec }: Lease): boolean {
    if (!spec?.holderIdentity || spec.holderIdentity === this.identity) return false;

    const nowMs = this.clock.monotonicMs();
    if (this.seen.resourceVersion !== resourceVersion) this.seen = { resourceVersion, sinceMs: nowMs };
    return nowMs - this.seen.sinceMs < (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
  }
}
