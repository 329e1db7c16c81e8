import type { Bytes } from '../io/bytes.ts';
import { type ConnectOptions, RespClient } from '../resp/client.ts';

const PROBE_TIMEOUT_MS = 5000;

export interface Sample {
  /** The source's own clock. Every write that it made before then is within `offset`. */
  readonly timeMs: number;
  readonly offset: number;
  readonly keyCount: number;
}

/** Asks a Redis server how far it has come, on a connection of its own: the replication link carries no replies. */
export class SourceProbe {
  private client: RespClient | undefined;

  constructor(private readonly address: ConnectOptions) {}

  async sample(): Promise<Sample> {
    const client = (this.client ??= await RespClient.connect(this.address));
    const timer = setTimeout(() => client.close(), PROBE_TIMEOUT_MS);
    try {
      const replies = await Promise.all([client.call('TIME'), client.call('INFO')]);
      const [[seconds, microseconds], info] = replies as [Bytes[], Bytes];
      const offset = /^master_repl_offset:(\d+)/m.exec(info)?.[1];
      if (offset === undefined) throw new Error('its INFO has no replication offset');
      return {
        timeMs: Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000),
        offset: Number(offset),
        keyCount: [...info.matchAll(/^db\d+:keys=(\d+)/gm)].reduce((sum, match) => sum + Number(match[1]), 0),
      };
    } catch (error) {
      this.close();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.client?.close();
    this.client = undefined;
  }
}
