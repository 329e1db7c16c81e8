import type { Duplex } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { stringify } from 'yaml';
import { connect, type KubeClient } from '../../src/kube/client.ts';
import type { Target } from '../../src/kube/connection.ts';
import { credentialsIn } from '../../src/kube/credentials.ts';
import { kinds, type Ref, secretText, type VeloCluster } from '../../src/kube/kinds.ts';
import { portForward } from '../../src/kube/port-forward.ts';
import { ask } from '../../src/peer/admin.ts';
import { type Credentials, parseSecrets, type PeerIdentity } from '../../src/peer/credentials.ts';
import { type MemberStatus, memberStatusSchema } from '../../src/replication/status.ts';
import { ANNOTATIONS, LABELS, objectNames, PORTS } from '../../src/spec/names.ts';
import type { ClusterState, MemberState } from '../cluster-state.ts';
import type { Cluster, Login, PortName } from '../cluster.ts';
import { LOG_LINES, withoutSecrets } from '../redaction.ts';
import { shellWord } from '../terminal.ts';
import { UserError } from '../user-error.ts';
import { stateOf } from './state.ts';

const POD_PORTS: Readonly<Record<PortName, number>> = {
  port: PORTS.client,
  readPort: PORTS.read,
  httpPort: PORTS.http,
};
/** A member that takes longer is shown as the operator last saw it. */
const MEMBER_STATUS_TIMEOUT_MS = 2000;

interface Access extends Credentials {
  readonly password: string | undefined;
}

/** A VeloCluster, reached only through the API server and with the user's own rights. */
export class KubernetesCluster implements Cluster {
  readonly aim: string;
  private access: Promise<Access> | undefined;

  static open(name: string, target: Target): KubernetesCluster {
    return new KubernetesCluster(name, connect(target), target);
  }

  private constructor(
    readonly name: string,
    private readonly client: KubeClient,
    { namespace, context, kubeconfig }: Target,
  ) {
    const flags = Object.entries({ '-n': namespace, '--context': context, '--kubeconfig': kubeconfig });
    this.aim = [name, ...flags.flatMap(([flag, value]) => (value ? [flag, value] : []))].map(shellWord).join(' ');
  }

  async state(): Promise<ClusterState> {
    const resource = await this.resource();
    const names = resource.status?.shards?.flatMap(({ members }) => members.map(({ name }) => name)) ?? [];
    // The resource's status is kept coarse, so that it is rarely written. The members know the rest.
    const reports = await Promise.all(names.map((name) => this.memberStatus(name)));
    return stateOf(resource, new Map(reports.flatMap((status) => (status ? [[status.name, status]] : []))));
  }

  async identity(): Promise<PeerIdentity> {
    const { tokens, tls } = await this.readAccess();
    return { cluster: this.name, name: 'cli', credentials: () => ({ tokens, tls }) };
  }

  async login(): Promise<Login> {
    const { password, tls } = await this.readAccess();
    return { password, ca: tls?.ca };
  }

  connect(member: MemberState, port: PortName): Promise<Duplex> {
    return portForward(this.client, this.ref(member.name), POD_PORTS[port]);
  }

  restart(): Promise<void> {
    return this.annotate(ANNOTATIONS.restartedAt, new Date().toISOString());
  }

  replace(member: string): Promise<void> {
    return this.annotate(ANNOTATIONS.replace, member);
  }

  async documents(): Promise<Record<string, string>> {
    const { client } = this;
    const selection = { namespace: client.namespace, labelSelector: `${LABELS.cluster}=${this.name}` };
    const documents: Record<string, string> = { VeloCluster: stringify(withoutSecrets(await this.resource())) };
    for (const kind of [kinds.configMap, kinds.statefulSet, kinds.pod, kinds.claim, kinds.service]) {
      const listing = client.list(kind as typeof kinds.pod, selection);
      documents[`${kind.kind}s`] = await listing.then(({ items }) => stringify(withoutSecrets(items)), String);
    }
    documents.Events = await this.events().catch(String);

    for (const { metadata, status } of (await client.list(kinds.pod, selection)).items) {
      const read = (previous: boolean): Promise<string> =>
        client.logs(this.ref(metadata.name), { container: 'velo', tailLines: LOG_LINES, previous }).catch(String);
      documents[`log of ${metadata.name}`] = await read(false);
      if (status?.containerStatuses?.some((container) => container.restartCount > 0)) {
        documents[`log of ${metadata.name} before its last restart`] = await read(true);
      }
    }
    return documents;
  }

  close(): void {
    this.client.close();
  }

  private async resource(): Promise<VeloCluster> {
    const resource = await this.client.get(kinds.veloCluster, this.ref(this.name));
    if (resource !== undefined) return resource;
    throw new UserError(
      `there is no VeloCluster ${this.name} in namespace ${this.client.namespace}; \`kubectl get velo -A\` lists them all`,
    );
  }

  /** Undefined if it is down, or if the user may not read Secrets or forward ports. */
  private async memberStatus(name: string): Promise<MemberStatus | undefined> {
    const asking = async (): Promise<MemberStatus> => {
      const self = await this.identity();
      const stream = await portForward(this.client, this.ref(name), PORTS.http);
      return memberStatusSchema.parse(await ask(self, stream, { ask: 'status' }, MEMBER_STATUS_TIMEOUT_MS));
    };
    return Promise.race([asking().catch(() => undefined), delay(MEMBER_STATUS_TIMEOUT_MS, undefined, { ref: false })]);
  }

  private async events(): Promise<string> {
    const { items } = await this.client.list(kinds.event, { namespace: this.client.namespace });
    const ours = new RegExp(`^(data-)?${this.name}(-\\d+){0,2}$`);
    return items
      .filter(({ involvedObject }) => ours.test(involvedObject.name ?? ''))
      .map((event) => {
        const time = event.lastTimestamp ?? event.metadata.creationTimestamp;
        return `${time} ${event.type} ${event.involvedObject.name} ${event.reason}: ${event.message}`;
      })
      .toSorted()
      .join('\n');
  }

  private async annotate(annotation: string, value: string): Promise<void> {
    await this.client.patch(kinds.veloCluster, this.ref(this.name), {
      metadata: { annotations: { [annotation]: value } },
    });
  }

  private readAccess(): Promise<Access> {
    this.access ??= this.loadAccess();
    this.access.catch(() => (this.access = undefined));
    return this.access;
  }

  private async loadAccess(): Promise<Access> {
    const name = objectNames(this.name).credentials;
    const secret = await this.client.get(kinds.secret, this.ref(name));
    if (secret === undefined) throw new UserError(`there is no Secret ${name} yet. Is the operator running?`);

    return { ...credentialsIn(secret), password: parseSecrets(secretText(secret, 'passwords') ?? '')[0] };
  }

  private ref(name: string): Ref {
    return { namespace: this.client.namespace, name };
  }
}
