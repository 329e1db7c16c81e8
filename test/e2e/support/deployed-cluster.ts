import { Redis, type RedisOptions } from 'ioredis';
import { kinds, secretText } from '../../../src/kube/kinds.ts';
import { LABELS, PORTS } from '../../../src/spec/names.ts';
import { api, apply, createNamespace, eventually, fault, kubectl, OPERATOR_NAMESPACE, run } from './kubernetes.ts';

/** A VeloCluster in a namespace of its own, as its user sees it. */
export class DeployedCluster {
  /** What `remove` must stop, since a test that fails does not, and jest would never exit. The last goes first. */
  private readonly endings: (() => unknown)[] = [];

  constructor(
    readonly namespace: string,
    readonly name = 'demo',
  ) {}

  static async create(namespace: string, spec: object = {}, name = 'demo') {
    const cluster = new DeployedCluster(namespace, name);
    await createNamespace(namespace);
    await cluster.apply(spec);
    return cluster;
  }

  /** Creates it from files in examples/, as the documentation does. */
  static async fromExamples(namespace: string, ...files: string[]) {
    const cluster = new DeployedCluster(namespace);
    await createNamespace(namespace);
    for (const file of files) await cluster.kubectl('apply', '-f', `examples/${file}`);
    return cluster;
  }

  kubectl(...args: string[]) {
    return kubectl('-n', this.namespace, ...args);
  }

  /** Runs a command of the kubectl plugin on this cluster. */
  velo(command: string, ...args: string[]) {
    return run(process.execPath, ['dist/cli/main.js', command, this.name, '-n', this.namespace, ...args]);
  }

  ref(name: string) {
    return { namespace: this.namespace, name };
  }

  apply(spec: object) {
    return apply(this.namespace, {
      apiVersion: 'velokv.io/v1',
      kind: 'VeloCluster',
      metadata: { name: this.name },
      spec,
    });
  }

  patch(spec: object, metadata: object = {}) {
    return api.patch(kinds.veloCluster, this, { spec, metadata });
  }

  /** Its status, once that speaks of the current spec. */
  status() {
    return this.until('the operator to see the spec', async () => {
      const { metadata, status } = (await api.get(kinds.veloCluster, this))!;
      return status?.observedGeneration === metadata.generation && status;
    });
  }

  async shard(index = 0) {
    return (await this.status()).shards![index];
  }

  /** Waits for a condition, and gives its message. */
  async reaches(type: string, status: 'True' | 'False', reason: string | RegExp = /./) {
    const found = await this.until(`${type} to be ${status} (${reason})`, async () =>
      (await this.status()).conditions?.find(
        (it) => it.type === type && it.status === status && it.reason.match(reason),
      ),
    );
    return found.message;
  }

  /** Waits until it is ready, whole and as the spec says, in an epoch after `pastEpoch`. Gives its first shard. */
  healthy(pastEpoch = 0) {
    return this.until('the cluster to be healthy', async () => {
      const { conditions, shards } = await this.status();
      const reasons = conditions?.map(({ reason }) => reason).join();
      return reasons === 'Serving,Healthy,Reconciled' && shards![0].epoch > pastEpoch && shards![0];
    });
  }

  /** Waits for a primary other than `old`, and gives its name. */
  successorOf(old: string) {
    return this.until(`a successor to ${old}`, async () => {
      const routedTo = await this.routedTo();
      return routedTo !== old && routedTo;
    });
  }

  async routedTo() {
    return (await api.get(kinds.service, this))?.spec?.selector?.['statefulset.kubernetes.io/pod-name'];
  }

  async pods() {
    return (await api.list(kinds.pod, { namespace: this.namespace, labelSelector: `${LABELS.cluster}=${this.name}` }))
      .items;
  }

  async pod(name: string) {
    const { spec, status, metadata } = (await api.get(kinds.pod, this.ref(name)))!;
    return { uid: metadata.uid!, node: spec!.nodeName!, ip: status!.podIP! };
  }

  /** Kills a member's process outright. Even a forced deletion would give it a moment to stop in good order. */
  async crash(name: string) {
    const { spec, status } = (await api.get(kinds.pod, this.ref(name)))!;
    await fault('crash', spec!.nodeName!, status!.containerStatuses![0].containerID!.replace('containerd://', ''));
  }

  /** Changes whenever a pod is replaced or a container restarts. */
  async incarnations() {
    return (await this.pods()).map(
      ({ metadata, status }) => `${metadata.uid} ${status?.containerStatuses?.[0].restartCount}`,
    );
  }

  async claims() {
    return (await api.list(kinds.claim, { namespace: this.namespace })).items;
  }

  async events() {
    const fieldSelector = `involvedObject.kind=VeloCluster,involvedObject.name=${this.name}`;
    return (await api.list(kinds.event, { namespace: this.namespace, fieldSelector })).items.map(
      ({ reason }) => reason,
    );
  }

  async secret(name: string, key: string) {
    return secretText(await api.get(kinds.secret, this.ref(name)), key);
  }

  /** An ioredis client with its default settings, for a Service or for `options.host`. */
  async connect(options: RedisOptions = {}, service = this.name) {
    const { spec } = (await api.get(kinds.service, this.ref(service)))!;
    const password = await this.secret(`${this.name}-auth`, 'password');
    // Disconnecting a closed connection would otherwise leave a timer of 2 s behind.
    const defaults = { host: spec!.clusterIP, port: spec!.ports![0].port, password, disconnectTimeout: 0 };
    const client = new Redis({ ...defaults, ...options });
    // It reconnects by itself. A failure that matters also rejects a command.
    client.on('error', () => {});
    this.onRemove(() => client.disconnect());
    return client;
  }

  /** A client for one member's own copy. */
  async connectTo(member: string, options: RedisOptions = {}) {
    return this.connect({ host: (await this.pod(member)).ip, port: PORTS.read, ...options });
  }

  /** Waits as `eventually` does, and says what Kubernetes knows if it waits in vain. */
  async until<T>(what: string, probe: () => T | Promise<T>) {
    try {
      return (await eventually(what, probe)) as Exclude<NonNullable<T>, false>;
    } catch (error) {
      const reports = await Promise.allSettled([
        this.kubectl('get', 'velo', this.name, '-o', 'jsonpath={.status}'),
        this.kubectl('get', 'pods,pvc,events', '-o', 'wide'),
        this.kubectl('logs', '-l', LABELS.cluster, '--prefix', '--tail=25', '--ignore-errors'),
        kubectl('logs', '-n', OPERATOR_NAMESPACE, '-l', 'app.kubernetes.io/name', '--prefix', '--tail=25'),
      ]);
      const texts = reports.map((report) => (report.status === 'fulfilled' ? report.value : report.reason));
      throw new Error([(error as Error).message, ...texts].join('\n\n'));
    }
  }

  onRemove(end: () => unknown) {
    this.endings.push(end);
  }

  /** Frees the machine for the next test. */
  async remove() {
    while (this.endings.length > 0) await this.endings.pop()!();
    await api.delete(kinds.veloCluster, this);
    await this.kubectl('delete', 'statefulsets,deployments,pods', '--all', '--force', '--wait=false');
  }
}
