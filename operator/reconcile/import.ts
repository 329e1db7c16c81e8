import type { Finding } from '../../src/control/view.ts';
import { type Job, kinds } from '../../src/kube/kinds.ts';
import { objectNames } from '../../src/spec/names.ts';
import { fingerprint } from '../cluster.ts';
import { IMPORT_INPUTS, importJob } from '../resources/import-job.ts';
import { memberImage } from '../resources/settings.ts';
import { Blocked, type Pass } from './pass.ts';

export async function runImport({ cluster, objects, owned, options }: Pass): Promise<Finding | void> {
  const { import: spec, hibernated } = cluster.spec;
  const names = objectNames(cluster.name);
  if (spec === undefined || hibernated) return owned.remove(kinds.job, names.importJob);
  if (spec.source.startsWith('/') && spec.claimName === undefined) {
    throw new Blocked('InvalidSpec', 'spec.import.claimName must name the volume that holds the file.');
  }

  const logs = `kubectl logs --namespace ${cluster.namespace} job/${names.importJob}`;
  const importing = { reason: 'Importing', message: `Importing ${spec.source}. For its progress: ${logs}` };
  const job = await owned.find(kinds.job, names.importJob);
  if (job === undefined) {
    const isReady = cluster.resource.status?.conditions?.some(
      ({ type, status }) => type === 'Ready' && status === 'True',
    );
    const image = memberImage(cluster, objects.get(kinds.configMap, names.settings), options.image);
    if (isReady) await owned.apply(kinds.job, importJob(cluster, spec, image));
    return importing;
  }

  // A Job cannot be changed, so it is replaced.
  if (job.metadata.annotations?.[IMPORT_INPUTS] !== fingerprint(spec)) {
    await owned.remove(kinds.job, names.importJob);
    return importing;
  }
  if (hasCondition(job, 'Failed')) {
    throw new Blocked('ImportFailed', `The import failed. For the reason: ${logs}. Delete that Job to try again.`);
  }
  return hasCondition(job, 'Complete') ? undefined : importing;
}

function hasCondition(job: Job, type: string): boolean {
  return job.status?.conditions?.some((condition) => condition.type === type && condition.status === 'True') ?? false;
}
