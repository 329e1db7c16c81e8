import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';

/** The connections that one process opens to one port. */
export interface Route {
  /** Left out, any process but this one. */
  fromPid?: number;
  toPort: number;
  /** Drop only the packets of one direction. */
  only?: 'original' | 'reply';
}

function groupOf(pid: number) {
  return /^Gid:\s+(\d+)/m.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))![1];
}

function nft(script: string) {
  execFileSync('nft', ['--file', '-'], { input: `${script}\n` });
}

/** Silently drops packets between processes, with nftables. Make it before the connections that it is to cut. */
export class Firewall {
  private lastMark = 0;

  constructor() {
    if (Object.keys(os.networkInterfaces()).join() !== 'lo' || groupOf(process.pid) === '0') {
      throw new Error('A Firewall works only under test/support/network/isolated.sh.');
    }
    // Tracking connections from their start is what tells their two directions apart later.
    nft(`flush ruleset
      table inet velo {
        chain cuts {}
        chain output { type filter hook output priority 0; ct state new counter; jump cuts; }
      }`);
  }

  cut(routes: Route[]) {
    const rules = routes.map(({ fromPid, toPort, only }) => {
      const dialler = fromPid === undefined ? `!= ${groupOf(process.pid)}` : groupOf(fromPid);
      const direction = only ? `ct direction ${only}` : '';
      const mark = ++this.lastMark;
      return `add rule inet velo cuts meta skgid ${dialler} tcp dport ${toPort} ct mark set ${mark}
        add rule inet velo cuts ct mark ${mark} ${direction} drop`;
    });
    nft(rules.join('\n'));
  }

  /** Cuts a process off from its peers and from whatever controls it. This process can still reach it. */
  isolate(node: { pid: number; port: number }, peerPorts: number[]) {
    this.cut([{ toPort: node.port }, ...peerPorts.map((toPort) => ({ fromPid: node.pid, toPort }))]);
  }

  heal() {
    nft('flush chain inet velo cuts');
  }
}
