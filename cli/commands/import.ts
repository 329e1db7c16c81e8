import { readFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { isUrl, parseRedisUrl, type Secrets } from '../../src/import/address.ts';
import { Destination } from '../../src/import/destination.ts';
import { importFile } from '../../src/import/from-file.ts';
import { LiveImport } from '../../src/import/from-redis.ts';
import type { ImportOptions, ImportProgress, ImportResult } from '../../src/import/options.ts';
import { RespClient } from '../../src/resp/client.ts';
import { type Aim, withAimOptions, withCluster } from '../aim.ts';
import { byteSize, counted, duration } from '../amounts.ts';
import { openClient } from '../client.ts';
import { Progress } from '../progress.ts';
import { print, printable } from '../terminal.ts';
import { UserError } from '../user-error.ts';

interface Flags extends Aim {
  readonly passwordFile?: string;
  readonly caFile?: string;
  readonly skipModuleKeys?: boolean;
  readonly flush?: boolean;
  readonly cutOver?: boolean;
  readonly to?: string;
  readonly toPasswordFile?: string;
  readonly toCaFile?: string;
  readonly fromSpec?: boolean;
}

export function addImport(program: Command): void {
  withAimOptions(
    program
      .command('import')
      .argument('<source>', 'an RDB file, or redis://[user:password@]host[:port] (rediss:// for TLS)'),
  )
    .description('load an RDB file, or follow a running Redis until you cut over with Ctrl-C')
    .option('--password-file <file>', "the source's password, to keep it out of the URL")
    .option('--ca-file <file>', "the authority that signed the source's certificate")
    .option('--skip-module-keys', 'leave out keys of module types, instead of refusing them')
    .option('--flush', 'first delete every key in the cluster')
    .option('--cut-over', 'finish as soon as it has caught up with a running Redis')
    .option('--to <url>', "reach the cluster at this address, with no need of Kubernetes's API")
    .option('--to-password-file <file>', 'the password for --to')
    .option('--to-ca-file <file>', 'the certificate authority for --to')
    // For an importer that is restarted at will: it never repeats a finished import, and a signal is no cut-over.
    .addOption(new Option('--from-spec').hideHelp())
    .action((source: string, name: string | undefined, flags: Flags) => {
      const { to, data, namespace, context, kubeconfig } = flags;
      if (to === undefined)
        return withCluster(name, flags, (cluster) => importInto(() => openClient(cluster), source, flags));
      if ((name ?? data ?? namespace ?? context ?? kubeconfig) !== undefined)
        throw new UserError('with --to, name no other cluster');
      // The files are read for each connection, since a password or an authority can change during a long import.
      return importInto(
        () => RespClient.connect(parseRedisUrl(to, readSecrets(flags.toPasswordFile, flags.toCaFile))),
        source,
        flags,
      );
    });
}

function readSecrets(passwordFile: string | undefined, caFile: string | undefined): Secrets {
  return {
    password:
      passwordFile === undefined ? undefined : new TextDecoder().decode(readFileSync(passwordFile)).split(/\r?\n/)[0],
    ca: caFile === undefined ? undefined : readFileSync(caFile, 'utf8'),
  };
}

async function importInto(connect: () => Promise<RespClient>, source: string, flags: Flags): Promise<void> {
  const progress = new Progress();
  const options: ImportOptions = {
    skipsModuleKeys: flags.skipModuleKeys === true,
    flushes: flags.flush === true,
    once: flags.fromSpec === true,
    onProgress: (report) => show(progress, report),
    say(message: string): void {
      progress.end();
      print(printable(message));
    },
  };

  if (flags.fromSpec) process.on('disconnect', () => process.exit(1));

  const destination = new Destination(connect);
  try {
    const result = await (isUrl(source)
      ? follow(source, destination, options, flags)
      : importFile(source, destination, options));
    if (result !== undefined) options.say(summary(result, isUrl(source)));
  } finally {
    progress.end();
    destination.close();
  }
}

function follow(
  url: string,
  destination: Destination,
  options: ImportOptions,
  flags: Flags,
): Promise<ImportResult | undefined> {
  const live = new LiveImport(parseRedisUrl(url, readSecrets(flags.passwordFile, flags.caFile)), destination, options);
  if (flags.cutOver) live.cutOver();

  let signals = 0;
  const onSignal = (): void => {
    if (flags.fromSpec || signals++ > 0) {
      options.say('Stopped without cutting over. The same command resumes, if it is run within two minutes.');
      process.exit(1);
    }
    options.say("Cutting over, once the source's last writes are in. Ctrl-C again stops at once.");
    live.cutOver();
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  return live.run();
}

function show(progress: Progress, report: ImportProgress): void {
  switch (report.phase) {
    case 'checking':
    case 'copying': {
      const { keys, bytes, totalBytes, totalKeys } = report;
      const fraction = totalBytes ? bytes / totalBytes : totalKeys ? keys / totalKeys : undefined;
      return progress.show(
        report.phase === 'checking' ? 'Checking' : 'Copying',
        `${counted(keys, 'key')}, ${byteSize(bytes)}`,
        fraction,
      );
    }
    case 'following':
      if (report.lagBytes === 0) return progress.show('Following', 'caught up, lag 0 B');
      return progress.show('Following', `lag ${byteSize(report.lagBytes)}, at most ${duration(report.lagMs)}`);
    case 'waiting':
      return progress.show('Waiting', 'the source is preparing a snapshot');
    case 'reconnecting':
      return progress.show('Reconnecting', 'the lag is unknown');
  }
}

function summary({ keys, skippedKeys }: ImportResult, isLive: boolean): string {
  const skipped = skippedKeys === 0 ? '' : `, and skipped ${counted(skippedKeys, 'key')} of module types`;
  const copied = keys === undefined ? [] : [`Imported ${counted(keys, 'key')}${skipped}.`];
  return [...copied, ...(isLive ? ['Cut over: the cluster now takes writes.'] : [])].join(' ');
}
