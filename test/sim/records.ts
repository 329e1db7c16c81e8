import { type ClusterRecord, decodeRecord, type RecordStore, type StoredRecord } from '../../src/control/record.ts';
import type { Random } from '../support/random.ts';
import type { SimNetwork } from './network.ts';
import type { SimProcess } from './scheduler.ts';

const DEADLINE_MS = 1000;

/** The API server: one value with compare-and-swap, whose requests and answers can be late or lost. */
export class SimRecords {
  stored: StoredRecord | undefined;
  /** It accepts requests and never answers. */
  hung = false;
  /** The share of answers that are lost after the request took effect. */
  lossRate = 0;
  /** Every text that was ever stored. */
  readonly history: string[] = [];
  /** Called after each write, before its answer is sent. */
  onWrite = (_writer: SimProcess) => {};
  private decoded: { stored: StoredRecord; record: ClusterRecord } | undefined;

  constructor(
    private readonly network: SimNetwork,
    private readonly random: Random,
  ) {}

  get record() {
    const { stored } = this;
    if (stored && stored !== this.decoded?.stored) this.decoded = { stored, record: decodeRecord(stored.text) };
    return stored && this.decoded?.record;
  }

  get shards() {
    return this.record?.shards ?? [];
  }

  /** An old text was put back, and no controller has replaced it yet. */
  get isOld() {
    return this.stored !== undefined && this.history.indexOf(this.stored.text) < this.history.length - 1;
  }

  get writes() {
    return this.history.length;
  }

  put(text: string) {
    return (this.stored = { text, version: String(this.history.push(text)) });
  }

  for(process: SimProcess): RecordStore {
    return {
      read: () => this.request(process, () => this.stored),
      compareAndSwap: (version, text) =>
        this.request(process, () => {
          if (version !== this.stored?.version) return undefined;
          const written = this.put(text);
          this.onWrite(process);
          return written.version;
        }),
    };
  }

  private request<Result>(process: SimProcess, perform: () => Result) {
    const { network } = this;
    return new Promise<Result>((resolve, reject) => {
      const cancel = process.after(DEADLINE_MS, () => reject(new Error('the API server did not answer')));
      network.scheduler.after(2 * network.latencyMs(), () => {
        if (this.hung || !network.passes(process.host, 'api')) return;
        const result = perform();
        if (this.random.chance(this.lossRate)) return;
        process.after(2 * network.latencyMs(), () => {
          cancel();
          resolve(result);
        });
      });
    });
  }
}
