// What Linux says that a process has used.
import fs from 'node:fs';

function field(pid: number, file: string, name: string): number {
  return Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(fs.readFileSync(`/proc/${pid}/${file}`, 'utf8'))![1]);
}

export function residentBytes(pid: number): number {
  return field(pid, 'status', 'VmRSS') * 1024;
}

export function peakResidentBytes(pid: number): number {
  return field(pid, 'status', 'VmHWM') * 1024;
}

/** The bytes that it has had written to a device. */
export function writtenBytes(pid: number): number {
  return field(pid, 'io', 'write_bytes');
}

/** The time that its threads have spent on a processor. */
export function cpuMs(pid: number): number {
  const read = (thread: string): string => fs.readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8');
  return fs.readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + parseInt(read(thread), 10) / 1e6, 0);
}
