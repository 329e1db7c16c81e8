import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** A port on loopback, or a server elsewhere. */
export type Server = number | { readonly host: string; readonly port: number; readonly password: string };

/** As `redis-cli` and `redis-benchmark` take them. */
export function flagsFor(server: Server): string[] {
  if (typeof server === 'number') return ['-h', '127.0.0.1', '-p', String(server)];
  return ['-h', server.host, '-p', String(server.port), '-a', server.password];
}

export interface Load {
  /** `__rand_int__` in an argument stands for a random number below `keys`. */
  readonly command: readonly string[];
  readonly requests: number;
  readonly keys?: number;
  readonly pipeline?: number;
  readonly clients?: number;
}

export interface Outcome {
  /** Requests per second. */
  readonly rate: number;
  /** The 99.9th percentile of latency, or the nearest above it that `redis-benchmark` reports. */
  readonly tailMs: number;
}

/** Requests per second, as `redis-benchmark` measures them. It exits at the first error reply. */
export async function redisBenchmark(port: number, load: Load): Promise<number> {
  return (await benchmarkWithTail(port, load)).rate;
}

export async function benchmarkWithTail(server: Server, load: Load): Promise<Outcome> {
  const { command, requests, keys = 100_000, pipeline = 1, clients = 50 } = load;
  const flags = [...flagsFor(server), '-n', requests, '-r', keys, '-P', pipeline, '-c', clients];
  const { stdout } = await promisify(execFile)('redis-benchmark', [...flags.map(String), ...command], {
    maxBuffer: Infinity,
  });
  const percentiles = [...stdout.matchAll(/^([\d.]+)% <= ([\d.]+) milliseconds/gm)];
  return {
    rate: Number(/throughput summary: ([\d.]+)/.exec(stdout)![1]),
    tailMs: Number(percentiles.find(([, share]) => Number(share) >= 99.9)![2]),
  };
}
