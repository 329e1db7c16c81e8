import type { Clock } from '../io/clock.ts';
import type { Network } from '../replication/link.ts';
import type { RecordStore } from './record.ts';
import type { ControlEvent } from './view.ts';

export interface ControllerOptions {
  readonly cluster: string;
  readonly clock: Clock;
  /** Its links arrive at a member's `acceptController`. */
  readonly network: Network;
  readonly records: RecordStore;
  /** Something other than positions and lag changed in `view()`. */
  onChange(): void;
  onEvent(event: ControlEvent): void;
  /** The record could not be read or written. The controller tries again by itself. */
  onError(error: Error): void;
}
