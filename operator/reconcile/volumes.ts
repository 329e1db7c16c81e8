import type { Finding } from '../../src/control/view.ts';
import { hasStatus } from '../../src/kube/api-error.ts';
import { kinds, type PersistentVolumeClaim } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { ANNOTATIONS, claimName, LABELS, memberName, ordinalOf } from '../../src/spec/names.ts';
import { parseQuantity } from '../../src/spec/quantity.ts';
import { Blocked, type Pass } from './pass.ts';

/** A claim that the VeloCluster owns is deleted with it. */
export async function setVolumeOwners(pass: Pass): Promise<void> {
  const { cluster, client } = pass;
  const ours = ownedMetadata(cluster, '').ownerReferences?.map((owner) => ({ ...owner, controller: false })) ?? [];
  const wanted = cluster.spec.storage.whenDeleted === 'delete';

  for (const { metadata } of memberClaims(pass)) {
    const owners = metadata.ownerReferences ?? [];
    if (owners.some(({ uid }) => uid === cluster.uid) === wanted) continue;
    const ownerReferences = wanted ? [...owners, ...ours] : owners.filter(({ uid }) => uid !== cluster.uid);
    await client.patch(kinds.claim, metadata, {
      metadata: { resourceVersion: metadata.resourceVersion, ownerReferences },
    });
  }
}

/** The StatefulSet's own policy for this cannot tell scaling down from hibernating, and would delete everything. */
export async function deleteSpareVolumes(pass: Pass): Promise<void> {
  const { cluster, client, objects, view } = pass;
  if (cluster.spec.storage.whenScaled !== 'delete' || !view.ready) return;

  const members = view.shards.flatMap((shard) => shard.members.map(({ name }) => claimName(name)));
  const inUse = new Set([...members, ...objects.list(kinds.pod).map(({ metadata }) => claimName(metadata.name))]);
  for (const { metadata } of memberClaims(pass).filter((claim) => !inUse.has(claim.metadata.name))) {
    await client.delete(kinds.claim, metadata);
    pass.announce({ reason: 'VolumeDeleted', message: `Deleted ${metadata.name}, whose member was scaled away.` });
  }
}

export async function growVolumes(pass: Pass): Promise<Finding | void> {
  const { size } = pass.cluster.spec.storage;
  const isSmall = (quantity: string | undefined): boolean => parseQuantity(quantity ?? 0) < parseQuantity(size);
  const claims = memberClaims(pass).filter((claim) => claim.status?.phase === 'Bound');

  for (const { metadata } of claims.filter((claim) => isSmall(claim.spec?.resources?.requests?.storage))) {
    try {
      await pass.client.patch(kinds.claim, metadata, { spec: { resources: { requests: { storage: size } } } });
    } catch (error) {
      if (!hasStatus(error, 403, 422)) throw error;
      throw new Blocked('VolumeCannotGrow', `${metadata.name} cannot grow to ${size}: ${(error as Error).message}`);
    }
  }

  // A volume that no pod mounts finishes growing only when one does.
  const mounted = new Set(pass.objects.list(kinds.pod).map(({ metadata }) => claimName(metadata.name)));
  const growing = claims.filter(
    ({ metadata, status }) => mounted.has(metadata.name) && isSmall(status?.capacity?.storage),
  );
  if (growing.length === 0) return;
  const names = growing.map(({ metadata }) => metadata.name).toSorted();
  return { reason: 'GrowingVolumes', message: `Waiting for ${names.join(', ')} to reach ${size}.` };
}

/** Gives the member named in the annotation a new pod and a blank volume, once the shard can do without the old. */
export async function replaceMember(pass: Pass): Promise<Finding | void> {
  const { cluster, client, objects, view } = pass;
  const name = cluster.annotations[ANNOTATIONS.replace];
  if (name === undefined || cluster.spec.hibernated) return;

  const shard = view.shards.find(({ members }) => members.some((member) => member.name === name));
  if (shard === undefined || shard.members.length === 1) {
    const why = shard ? 'it holds the only copy of its data' : 'there is no such member';
    throw new Blocked(
      'CannotReplace',
      `Cannot replace ${JSON.stringify(name)}: ${why}. Remove ${ANNOTATIONS.replace}.`,
    );
  }

  const others = shard.members.filter((member) => member.name !== name);
  const isOfUse = shard.members.some((member) => member.name === name && member.caughtUp);
  if (!shard.serving || shard.primary === name || (isOfUse && !others.every((member) => member.caughtUp))) {
    return { reason: 'ReplacingMember', message: `${name} is replaced once the other members can serve without it.` };
  }

  // The request goes first, and only if it is still there: repeating it would wipe the replacement.
  const { resourceVersion } = cluster.resource.metadata;
  const [claim, pod] = [objects.get(kinds.claim, claimName(name)), objects.get(kinds.pod, name)];
  await client.patch(kinds.veloCluster, cluster, {
    metadata: { resourceVersion, annotations: { [ANNOTATIONS.replace]: null } },
  });
  if (claim) await client.delete(kinds.claim, claim.metadata);
  // Its node may be gone, and never confirm. Should the process live on, its identity is not the new volume's.
  if (pod) await client.delete(kinds.pod, pod.metadata, 0);
  pass.announce({
    reason: 'MemberReplaced',
    message: `Deleted the pod and volume of ${name}. It will copy the data anew.`,
  });
}

function memberClaims({ cluster, objects }: Pass): PersistentVolumeClaim[] {
  return objects.list(kinds.claim).filter(({ metadata: { name, labels, deletionTimestamp } }) => {
    const member = memberName(cluster.name, Number(labels?.[LABELS.shard]), ordinalOf(name));
    return name === claimName(member) && deletionTimestamp === undefined;
  });
}
