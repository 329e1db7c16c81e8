import type { KubeClient } from '../../src/kube/client.ts';
import type { Kind, KubeObject } from '../../src/kube/kinds.ts';
import { belongsTo, notOwnedMessage, type Owner } from '../../src/kube/ownership.ts';
import { fingerprint } from '../cluster.ts';
import type { ClusterObjects } from '../inventory.ts';
import { Blocked } from './pass.ts';

/** What was last applied to an object, by the object as the watch then reported it. Entries go with their objects. */
const settled: WeakMap<KubeObject, string> = new WeakMap();

/** Writes the objects of one cluster: only its own, and only when they or what is wanted of them has changed. */
export class OwnedObjects {
  constructor(
    private readonly client: KubeClient,
    private readonly owner: Owner,
    private readonly watched: ClusterObjects,
  ) {}

  /** The watches see only labelled objects, and see them late, so absence is confirmed with the API server. */
  async find<T extends KubeObject>(kind: Kind<T>, name: string): Promise<T | undefined> {
    return this.watched.get(kind, name) ?? this.client.get(kind, { namespace: this.owner.namespace, name });
  }

  apply<T extends KubeObject>(kind: Kind<T>, wanted: T): Promise<T> {
    return this.update(kind, wanted.metadata.name, () => wanted);
  }

  /** Applies what `build` makes of the object that exists. Fails with 409 if that one was out of date. */
  async update<T extends KubeObject>(
    kind: Kind<T>,
    name: string,
    build: (existing: T | undefined) => T | Promise<T>,
  ): Promise<T> {
    const existing = await this.find(kind, name);
    if (existing && !belongsTo(this.owner, existing.metadata))
      throw new Blocked('NotOwned', notOwnedMessage(kind.kind, name));

    const wanted = await build(existing);
    const print = fingerprint(wanted);
    if (existing && settled.get(existing) === print) return existing;

    // Comparing fields would mean knowing every default and normal form. The API server knows: an apply that
    // changes nothing leaves the version alone.
    const resourceVersion = existing?.metadata.resourceVersion;
    const applied = await this.client.apply(kind, { ...wanted, metadata: { ...wanted.metadata, resourceVersion } });
    if (existing && applied.metadata.resourceVersion === resourceVersion) settled.set(existing, print);
    return applied;
  }

  async remove(kind: Kind<KubeObject>, name: string): Promise<void> {
    const existing = this.watched.get(kind, name);
    if (existing && belongsTo(this.owner, existing.metadata)) await this.client.delete(kind, existing.metadata);
  }
}
