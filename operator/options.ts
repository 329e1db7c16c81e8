import { hostname } from 'node:os';
import { Command, Option } from 'commander';
import { MAX_PORT, wholeNumber } from '../src/spec/flags.ts';

export interface OperatorOptions {
  readonly image: string;
  readonly namespace: string;
  readonly watchNamespaces?: readonly string[];
  readonly watchNodes: boolean;
  readonly lease: string;
  readonly identity: string;
  readonly clusterDomain: string;
  readonly bind?: string;
  readonly httpPort: number;
  readonly logLevel: string;
  readonly kubeconfig?: string;
}

export function parseOptions(argv: readonly string[]): OperatorOptions {
  const logLevel = new Option('--log-level <level>', 'the least to log').choices(['debug', 'info', 'warn', 'error']);
  return new Command('velo-operator')
    .description('Run VeloClusters on Kubernetes. The Helm chart starts this for you.')
    .requiredOption('--image <image>', 'the image for new clusters that name none')
    .requiredOption('--namespace <name>', "the operator's own namespace, which holds its Lease")
    .option('--watch-namespaces <names...>', 'look after these namespaces only (default: all)')
    .option('--no-watch-nodes', 'do not move the role off cordoned nodes, and so need no right to see nodes')
    .option('--lease <name>', 'the Lease by which replicas choose a leader', 'velo-operator')
    .option('--identity <name>', "this replica's name", hostname())
    .option('--cluster-domain <domain>', "Kubernetes's DNS suffix, for certificates", 'cluster.local')
    .option('--bind <address>', 'the address for probes and metrics (default: all)')
    .option('--http-port <port>', 'the port for probes and metrics', wholeNumber(0, MAX_PORT), 9380)
    .addOption(logLevel.default('info'))
    .option('--kubeconfig <file>', "how to reach Kubernetes (default: the pod's service account)")
    .parse(argv, { from: 'user' })
    .opts<OperatorOptions>();
}
