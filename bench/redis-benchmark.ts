import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export interface Load {
  /** `__rand_int__` in an argument stands for a random number below `keys`. */
  readonly command: readonly string[];
  readonly requests: number;
  readonly keys?: number;
  readonly pipeline?: number;
  readonly clients?: number;
}

/** Requests per second, as `redis-benchmark` measures them. It exits at the first error reply. */
export async function redisBenchmark(port: number, load: Load): Promise<number> {
  const { command, requests, keys = 100_000, pipeline = 1, clients = 50 } = load;
  const flags = ['-h', '127.0.0.1', '-p', port, '-n', requests, '-r', keys, '-P', pipeline, '-c', clients, '--csv'];
  const { stdout } = await promisify(execFile)('redis-benchmark', [...flags.map(String), ...command]);
  return Number(stdout.trim().split('\n')[1].split('","')[1]);
}
