import type { LocalCluster, LocalMember } from '../support/local-cluster.ts';
import type { Firewall } from '../support/network/firewall.ts';
import type { Random } from '../support/random.ts';

export interface Scene {
  cluster: LocalCluster;
  firewall: Firewall;
  random: Random;
  /** More often the primary than not. */
  victim: LocalMember;
  others: LocalMember[];
}

/** Starts a fault, and returns what ends it, if anything must. Cut links are healed for it. */
type Fault = (scene: Scene) => (() => unknown) | void;

function pause(pid: number) {
  process.kill(pid, 'SIGSTOP');
  return () => process.kill(pid, 'SIGCONT');
}

export const faults: Record<string, Fault> = {
  kill: ({ victim }) => void process.kill(victim.pid, 'SIGKILL'),
  'kill all': ({ victim, others }) => [victim, ...others].forEach(({ pid }) => process.kill(pid, 'SIGKILL')),
  pause: ({ victim }) => pause(victim.pid),
  'kill while the controller is paused': ({ cluster, victim }) => {
    const resume = pause(cluster.runner.pid!);
    process.kill(victim.pid, 'SIGKILL');
    return resume;
  },
  isolate: ({ firewall, victim, others }) =>
    firewall.isolate(
      { pid: victim.pid, port: victim.httpPort },
      others.map((other) => other.httpPort),
    ),
  'cut one direction': ({ firewall, random, victim, others }) => {
    const only = random.pick(['original', 'reply'] as const);
    firewall.cut(others.map(({ pid }) => ({ fromPid: pid, toPort: victim.httpPort, only })));
  },
  'cut one link, and kill the third member': ({ firewall, victim, others }) => {
    firewall.cut([
      { fromPid: others[0].pid, toPort: victim.httpPort },
      { fromPid: victim.pid, toPort: others[0].httpPort },
    ]);
    process.kill(others[1].pid, 'SIGKILL');
  },
  switchover: ({ cluster }) => {
    const done = cluster.velo('switchover');
    return () => done;
  },
};
