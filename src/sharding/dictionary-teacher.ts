import type { Cancel, Clock } from '../io/clock.ts';
import type { Lesson, Store } from '../storage/store.ts';
import type { Ledger } from './ledger.ts';

/** A burst of writes has left enough samples by now, and has not yet filled a generation. */
const FIRST_DELAY_MS = 100;
const INTERVAL_MS = 1000;

export interface DictionaryTeacherParts {
  readonly ledger: Ledger;
  readonly store: Pick<Store, 'learn'>;
  readonly clock: Clock;
  note(level: 'warn', message: string): void;
}

/** Has a primary's store learn dictionaries while writes come in, and logs each one, so that every member uses it. */
export class DictionaryTeacher {
  /** Set while a round is due or running. An idle shard has no timer. */
  private cancel: Cancel | undefined = undefined;
  private isStopped: boolean = false;

  constructor(private readonly parts: DictionaryTeacherParts) {
    const { member } = parts.ledger;
    member.listen({
      onRelease: () => {
        if (this.cancel === undefined && member.role === 'primary') this.schedule(FIRST_DELAY_MS);
      },
    });
  }

  stop(): void {
    this.isStopped = true;
    this.cancel?.();
  }

  private get mayWrite(): boolean {
    const { ledger } = this.parts;
    return !this.isStopped && ledger.isWritable && ledger.member.writeGate === 'open';
  }

  private schedule(delayMs: number): void {
    if (!this.isStopped) this.cancel = this.parts.clock.after(delayMs, () => void this.runRound());
  }

  private async runRound(): Promise<void> {
    const { ledger, store, note } = this.parts;
    const { epoch } = ledger.member;
    try {
      const lessons = ledger.member.role === 'primary' && ledger.member.readable ? await store.learn() : undefined;
      if (lessons === undefined) return (this.cancel = undefined);
      await this.teach(lessons, epoch);
    } catch (error) {
      if (!this.isStopped) note('warn', `Could not learn a compression dictionary: ${(error as Error).message}`);
    }
    this.schedule(INTERVAL_MS);
  }

  /** Lessons that cannot be logged are dropped: the store learns them again if they still pay. */
  private async teach(lessons: readonly Lesson[], epoch: number): Promise<void> {
    const { ledger } = this.parts;
    while (lessons.length > 0 && !this.isStopped && ledger.isHeld) await ledger.pause();
    if (lessons.length === 0 || !this.mayWrite || ledger.member.epoch !== epoch) return;
    ledger.write((system) => lessons.forEach(({ key, body }) => system.setString(key, body, 0)));
  }
}
