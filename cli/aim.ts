import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { Cluster } from './cluster.ts';
import { DataDirectory, DEFAULT_PARENT } from './local/data-directory.ts';
import { LocalCluster } from './local/local-cluster.ts';
import { UserError } from './user-error.ts';

export interface Aim {
  readonly data?: string;
  readonly namespace?: string;
  readonly context?: string;
  readonly kubeconfig?: string;
}

/** Adds a subcommand that acts on a running cluster. `run` gets that cluster and the subcommand's own options. */
export function clusterCommand<Options>(
  program: Command,
  name: string,
  run: (cluster: Cluster, options: Options) => Promise<void>,
): Command {
  return withAimOptions(program.command(name)).action((clusterName: string | undefined, options: Aim & Options) =>
    withCluster(clusterName, options, (cluster) => run(cluster, options)),
  );
}

/** Adds the ways to name a cluster, after any arguments that the subcommand already has. */
export function withAimOptions(command: Command): Command {
  return command
    .argument('[name]', 'a VeloCluster on Kubernetes')
    .optionsGroup('Which cluster:')
    .option('--data <dir>', `a cluster that \`velo up\` runs (default: the only one in ${DEFAULT_PARENT})`)
    .option('-n, --namespace <namespace>', "the VeloCluster's namespace")
    .option('--context <context>', 'the kubeconfig context to use')
    .option('--kubeconfig <file>', 'the kubeconfig to use')
    .optionsGroup('Options:');
}

export async function withCluster(
  name: string | undefined,
  aim: Aim,
  run: (cluster: Cluster) => Promise<void>,
): Promise<void> {
  const cluster = await openCluster(name, aim);
  try {
    await run(cluster);
  } finally {
    cluster.close();
  }
}

async function openCluster(name: string | undefined, { data, namespace, context, kubeconfig }: Aim): Promise<Cluster> {
  const onKubernetes = (name ?? namespace ?? context ?? kubeconfig) !== undefined;
  if (!onKubernetes) return new LocalCluster(new DataDirectory(data ?? onlyLocalCluster()));
  if (data !== undefined)
    throw new UserError('--data is for a cluster on this machine: give it no name, -n or --context');
  if (name === undefined) throw new UserError('name the VeloCluster; `kubectl get velo` lists them');

  // The Kubernetes client takes most of a second to load, which local commands should not pay.
  const { KubernetesCluster } = await import('./kubernetes/kubernetes-cluster.ts');
  return KubernetesCluster.open(name, { namespace, context, kubeconfig });
}

function onlyLocalCluster(): string {
  const paths = existsSync(DEFAULT_PARENT) ? readdirSync(DEFAULT_PARENT).map((name) => join(DEFAULT_PARENT, name)) : [];
  if (paths.length === 1) return paths[0];
  const found = paths.length > 1 ? ` (${paths.join(', ')})` : '';
  throw new UserError(
    `say which cluster: the name of a VeloCluster, or --data DIR for one that \`velo up\` runs${found}`,
  );
}
