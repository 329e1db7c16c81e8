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

/** The pods' processes are this machine's too. A pod's address is in no other command line. */
export function agentPid(member: string, address: string): number {
  const isAgent = (pid: string): boolean => {
    try {
      const args = fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
      return args.includes(`--name=${member}`) && args.includes(`--advertise=${address}`);
    } catch {
      return false;
    }
  };
  return Number(fs.readdirSync('/proc').find((pid) => /^\d+$/.test(pid) && isAgent(pid)));
}

/** The bytes that it has had read from a device, which leaves out the page cache. */
export function readBytes(pid: number): number {
  return field(pid, 'io', 'read_bytes');
}

/** The limit of its control group, in either version of those. */
export function memoryLimitBytes(pid: number): number {
  const files = ['memory.max', 'memory/memory.limit_in_bytes'].map((file) => `/proc/${pid}/root/sys/fs/cgroup/${file}`);
  return Number(
    fs.readFileSync(
      files.find((file) => fs.existsSync(file))!,
      'utf8',
    ),
  );
}
