import { randomBytes } from 'node:crypto';
import type { Finding } from '../src/control/view.ts';
import type { Event } from '../src/kube/kinds.ts';
import type { Owner } from '../src/kube/ownership.ts';
import { API_VERSION, CLUSTER_KIND } from '../src/spec/cluster.ts';

const MAX_MESSAGE_LENGTH = 1000;

export interface Announcement extends Finding {
  readonly type?: 'Normal' | 'Warning';
}

export function clusterEvent(
  { namespace, name, uid }: Owner,
  announcement: Announcement,
  instance: string,
  nowMs: number,
): Event {
  const time = new Date(nowMs).toISOString();
  return {
    // Events of the same second are listed by name, and a failover is over in less.
    metadata: { namespace, name: `${name}.${nowMs.toString(16)}${randomBytes(2).toString('hex')}` },
    involvedObject: { apiVersion: API_VERSION, kind: CLUSTER_KIND, namespace, name, uid },
    type: announcement.type ?? 'Normal',
    reason: announcement.reason,
    message: announcement.message.slice(0, MAX_MESSAGE_LENGTH),
    source: { component: 'velo-operator' },
    reportingInstance: instance,
    firstTimestamp: time,
    lastTimestamp: time,
    count: 1,
  };
}
