import type { Duplex } from 'node:stream';
import type { Bytes } from '../io/bytes.ts';
import type { Serving } from '../replication/serving.ts';
import type { ServerStats } from './stats.ts';

/** Replies that leave together. */
interface Batch {
  text: Bytes;
  /** The entry that must be released first. */
  seq: number;
}

/** Wraps replies for another member, which also needs to know how many requests they finish. */
export type Framing = (text: Bytes, finishedRequests: number, isLast: boolean) => Bytes;

/** A batch whose text is still to come. */
const UNFILLED = Infinity;
/** Batches are joined for one write up to about this length. */
const MAX_WRITE_BYTES = 1024 * 1024;

/** Lets replies leave as the entries that they could have seen are committed. */
export class ReplyGate {
  private waiting: Output[] = [];
  private isScheduled: boolean = false;

  constructor(readonly member: Pick<Serving, 'appliedSeq' | 'releasedSeq'>) {}

  enlist(output: Output): void {
    this.waiting.push(output);
  }

  /**
   * Replies that need not wait still leave together, once this turn's input has been handled. Writing each as it is
   * made wakes the client up for every one of them, which costs more than the command.
   */
  releaseSoon(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.release();
    });
  }

  release(): void {
    const outputs = this.waiting;
    if (outputs.length === 0) return;
    this.waiting = [];
    for (const output of outputs) output.onRelease();
  }
}

/** One connection's replies, on their way out in the order of its requests. */
export class Output {
  framing: Framing | undefined;
  /** Whether the text added since the last flush may reveal what the store holds. */
  revealsStore: boolean = false;
  finishedRequests: number = 0;
  private text: Bytes = '';
  private readonly batches: Batch[] = [];
  private batchedBytes: number = 0;
  private isEnlisted: boolean = false;

  constructor(
    private readonly stream: Duplex,
    private readonly gate: ReplyGate,
    private readonly stats: ServerStats,
    /** Called after batches have left. */
    private readonly onProgress: () => void,
  ) {}

  /** Everything that the client has not yet been sent. */
  get bytes(): number {
    return this.text.length + this.batchedBytes + this.stream.writableLength;
  }

  get isEmpty(): boolean {
    return this.text === '' && this.batches.length === 0;
  }

  /** Whether some reply still depends on an entry that is not released. */
  get awaitsCommit(): boolean {
    const { releasedSeq } = this.gate.member;
    return this.revealsStore || this.batches.some(({ seq }) => seq > releasedSeq && seq !== UNFILLED);
  }

  add(text: Bytes): void {
    this.text += text;
  }

  /** Keeps a place for the reply to one request, which is answered elsewhere. Later replies wait behind it. */
  reserve(): (text: Bytes) => void {
    this.flush();
    const batch: Batch = { text: '', seq: UNFILLED };
    this.batches.push(batch);
    return (text) => {
      batch.text = this.framing ? this.framing(text, 1, false) : text;
      batch.seq = 0;
      this.batchedBytes += batch.text.length;
      this.enlist();
      this.gate.releaseSoon();
    };
  }

  /** Returns what `work` adds, instead of sending it. */
  capture(work: () => void): Bytes {
    const before = this.text;
    this.text = '';
    work();
    const added = this.text;
    this.text = before;
    return added;
  }

  /** Sends what was added, or queues it. The effects of the commands that added it must have been logged. */
  flush(): void {
    if (this.text === '' && this.finishedRequests === 0) return;
    const text = this.framing ? this.framing(this.text, this.finishedRequests, false) : this.text;
    const seq = this.revealsStore ? this.gate.member.appliedSeq : 0;
    this.text = '';
    this.finishedRequests = 0;
    this.revealsStore = false;
    this.send(text, seq);
  }

  /** Ends the output, once everything before has left. */
  writeLast(text: Bytes): void {
    this.write(this.framing ? this.framing(text, 0, true) : text);
  }

  private send(text: Bytes, seq: number): void {
    if (seq <= this.gate.member.releasedSeq) this.gate.releaseSoon();
    this.batches.push({ text, seq });
    this.batchedBytes += text.length;
    this.enlist();
  }

  onRelease(): void {
    this.isEnlisted = false;
    this.drain();
  }

  private drain(): void {
    const { batches } = this;
    const { releasedSeq } = this.gate.member;
    let text = '';
    let count = 0;
    for (; count < batches.length && batches[count].seq <= releasedSeq; count++) {
      if (text.length > MAX_WRITE_BYTES) {
        this.write(text);
        text = '';
      }
      text += batches[count].text;
      this.batchedBytes -= batches[count].text.length;
    }
    if (count === batches.length) batches.length = 0;
    else if (!this.stream.destroyed) {
      batches.splice(0, count);
      this.enlist();
    }
    if (count === 0) return;
    this.write(text);
    this.onProgress();
  }

  private enlist(): void {
    if (this.isEnlisted) return;
    this.isEnlisted = true;
    this.gate.enlist(this);
  }

  private write(text: Bytes): void {
    if (text === '' || !this.stream.writable) return;
    this.stats.outputBytes += text.length;
    this.stream.write(text, 'latin1');
  }
}
