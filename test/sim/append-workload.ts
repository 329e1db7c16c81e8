import { type Database, Kind } from '../../src/keyspace/database.ts';
import { decodeEffects } from '../../src/keyspace/effect-codec.ts';
import type { Random } from '../support/random.ts';
import { Violation, type SimCluster } from './cluster.ts';
import type { Command } from './front.ts';
import type { SimNode } from './node.ts';

/** Clients, and what must be true of what they saw. */
export interface Workload {
  /** How many of their requests were answered. */
  readonly answered: number;
  stop(): void;
  /** Given the contents that all copies ended with. Throws Violation. */
  check(contents: Map<string, string>): void;
}

interface Observation {
  readonly key: string;
  /** What a write appended. */
  readonly token: string | undefined;
  readonly value: string;
  readonly epoch: number;
  readonly node: SimNode;
  readonly startMs: number;
  readonly endMs: number;
}

const KEYS = ['a', 'b', 'c'];
const CLIENTS = 3;
const THINK_MS = 80;
const PATIENCE_MS = 60;
const DEADLINE_MS = 5_000_000;

/**
 * Clients append unique tokens to a few keys and read them back, on any member. Each value spells out its own history,
 * so linearizability needs no search: every value seen must be a prefix of the last, and never shrink in real time.
 */
export class AppendWorkload implements Workload {
  readonly observations: Observation[] = [];
  private readonly refused = new Set<string>();
  private readonly random: Random;
  private tokens = 0;
  private stopped = false;

  constructor(
    private readonly cluster: SimCluster,
    /**
     * How likely a writer is to stay with a deposed primary. Loyal ones give it a tail to drop; without them it has
     * nothing to wait for, and is free to serve a stale read.
     */
    private readonly loyalty = 0.9,
  ) {
    this.random = cluster.random.fork();
    for (let client = 0; client < CLIENTS; client++) this.next(undefined);
  }

  get answered() {
    return this.observations.length;
  }

  get writes() {
    return this.observations.filter(({ token }) => token !== undefined);
  }

  stop() {
    this.stopped = true;
  }

  lostWrites(contents: Map<string, string>) {
    return this.writes.filter(({ key, value }) => !contents.get(key)?.startsWith(value));
  }

  check(contents: Map<string, string>) {
    for (const key of KEYS) {
      const tokens = (contents.get(key) ?? '').split(/(?<=;)/);
      if (new Set(tokens).size < tokens.length) throw new Violation(`a write to ${key} was applied twice`);
      if (tokens.some((token) => this.refused.has(token))) throw new Violation(`a refused write to ${key} was applied`);
    }
    if (this.cluster.settings.durability === 'async') return this.checkLossBound(contents);

    for (const { key, value, token, node, endMs } of this.observations) {
      if ((contents.get(key) ?? '').startsWith(value)) continue;
      throw new Violation(
        `lost: ${key} ended in ${value.slice(-16)} for a ${token ? 'write' : 'read'} on ${node.name} at ${endMs}`,
      );
    }
    for (const key of KEYS) this.checkRealTime(this.observations.filter((seen) => seen.key === key));
  }

  /** Whether a member handed this write over before dropping it. */
  wasRescued({ node, value }: Observation) {
    return node.rescued.some(({ payload }) => JSON.stringify(decodeEffects(payload)).includes(value));
  }

  /** `byEnd` is in the order in which the replies came. */
  private checkRealTime(byEnd: Observation[]) {
    let finished = 0;
    let longest = 0;
    for (const seen of byEnd.toSorted((a, b) => a.startMs - b.startMs)) {
      for (; byEnd[finished].endMs < seen.startMs; finished++)
        longest = Math.max(longest, byEnd[finished].value.length);
      if (seen.value.length - (seen.token?.length ?? 0) < longest) {
        throw new Violation(`stale: ${seen.node.name} missed a finished write to ${seen.key} at ${seen.startMs}`);
      }
    }
  }

  /** What one primary acknowledged and then lost spans no more than the bounds. */
  private checkLossBound(contents: Map<string, string>) {
    const { maxLagMs, maxLagEntries } = this.cluster.settings;
    const lost = this.lostWrites(contents);
    for (const epoch of new Set(lost.map((write) => write.epoch))) {
      const times = lost.filter((write) => write.epoch === epoch).map((write) => write.endMs);
      const spanMs = Math.max(...times) - Math.min(...times);
      if (spanMs > maxLagMs * 1.05 || times.length > (maxLagEntries || Infinity)) {
        throw new Violation(`lost: ${times.length} writes over ${spanMs} ms of epoch ${epoch}`);
      }
    }
  }

  private next(attached: SimNode | undefined) {
    const { cluster, random } = this;
    const quietMs = Math.max(0, cluster.quietUntilMs - cluster.scheduler.nowMs);
    cluster.scheduler.after(quietMs + random.next() * THINK_MS, () => {
      if (this.stopped) return;
      const primaries = cluster.nodes.filter((node) => node.running?.member.role === 'primary');
      const stays = attached && primaries.includes(attached) && random.chance(this.loyalty);
      const home = stays ? attached : (cluster.primary ?? random.pick(cluster.nodes));
      const isWrite = random.chance(0.55);
      const readers = primaries.length > 0 && random.chance(0.6) ? primaries : [...cluster.nodes, ...cluster.followers];
      const node = isWrite ? home : random.pick(readers);

      let movedOn = false;
      const moveOn = () => {
        if (!movedOn) this.next(home);
        movedOn = true;
      };
      cluster.scheduler.after(PATIENCE_MS, moveOn);
      this.issue(node, random.pick(KEYS), isWrite ? `${++this.tokens};` : undefined, moveOn);
    });
  }

  private issue(node: SimNode, key: string, token: string | undefined, done: () => void) {
    const { scheduler } = this.cluster;
    const startMs = scheduler.nowMs;
    const filler = token && {
      key: `filler:${this.random.int(0, 99)}`,
      value: this.random.bytes(this.random.int(0, 120)),
    };
    const command: Command<string> = {
      kind: token ? 'write' : 'read',
      run: (database) => {
        const value = (database.getString(key) ?? '') + (token ?? '');
        if (!filler) return value;
        database.setString(key, value, 0);
        writeFiller(database, filler.key, filler.value);
        return value;
      },
    };
    this.cluster.submit(node, command, (outcome) => {
      if (outcome === 'refused' && token) this.refused.add(token);
      if (typeof outcome === 'object') {
        this.observations.push({
          key,
          token,
          value: outcome.result,
          epoch: outcome.epoch,
          node,
          startMs,
          endMs: scheduler.nowMs,
        });
      }
      done();
    });
  }
}

/** Gives the store deletes, deadlines, long values and a list of several pages. Only equality of the copies is checked. */
function writeFiller(database: Database, key: string, value: string) {
  if (value.length < 20) return void database.delete(key);
  if (value.length < 110) return database.setString(key, value, value.length % 2 ? 0 : DEADLINE_MS + value.length);

  const list = database.collection('list', Kind.list) ?? database.create('list', Kind.list, '');
  list.insertAt(value.charCodeAt(0) % (list.size + 1), value.repeat(8));
}
