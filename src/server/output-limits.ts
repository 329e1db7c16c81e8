import type { Session } from './session.ts';

export interface OutputLimit {
  /** 0 turns a limit off. */
  readonly hardBytes: number;
  readonly softBytes: number;
  readonly softSeconds: number;
}

export type ClientClass = 'normal' | 'slave' | 'pubsub';

/** Pushes come whether or not a client reads them, so they are bounded whatever the settings say. */
const MAX_OUTPUT_BYTES: number = 448 * 1024 * 1024;

/** The setting `client-output-buffer-limit`. */
export class OutputLimits {
  constructor(readonly byClass: Readonly<Record<ClientClass, OutputLimit>>) {}

  /** Disconnects a client that has let too much output pile up. */
  enforce(session: Session, clientClass: ClientClass = session.isSubscribed ? 'pubsub' : 'normal'): void {
    const { hardBytes, softBytes, softSeconds } = this.byClass[clientClass];
    const { bytes } = session.connection.output;
    if (softBytes === 0 || bytes < softBytes) session.overSoftLimitSinceMs = 0;
    else session.overSoftLimitSinceMs ||= Date.now();

    const since = session.overSoftLimitSinceMs;
    const isOverSoftLimit = since > 0 && Date.now() - since > softSeconds * 1000;
    if (isOverSoftLimit || bytes >= Math.min(hardBytes || Infinity, MAX_OUTPUT_BYTES)) {
      session.connection.destroyOverLimit();
    }
  }
}
