import { once } from 'node:events';
import { unwatchFile, watchFile } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Command } from 'commander';
import { formatAddress } from '../../src/io/address.ts';
import { answer } from '../../src/peer/admin.ts';
import { PeerPort } from '../../src/peer/peer-port.ts';
import type { ClusterManifest } from '../../src/spec/cluster.ts';
import { wholeNumber } from '../../src/spec/flags.ts';
import { readManifest } from '../../src/spec/manifest.ts';
import { PORTS } from '../../src/spec/names.ts';
import { DataDirectory, DEFAULT_PARENT } from '../local/data-directory.ts';
import { claimDirectory, stopRequest } from '../local/foreground.ts';
import { checkEdit, kubernetesOnlyFields } from '../local/manifest-edits.ts';
import { LOOPBACK, PORT_SPAN } from '../local/ports.ts';
import { type RunnerRequest, runnerRequestSchema } from '../local/runner-requests.ts';
import { Runner } from '../local/runner.ts';
import { welcome } from '../local/welcome.ts';
import { print, printable } from '../terminal.ts';

const EDIT_POLL_MS = 250;

interface UpOptions {
  readonly data?: string;
  readonly port: number;
}

type Say = (message: string) => void;

export function addUp(program: Command): void {
  program
    .command('up')
    .description('run a manifest on this machine, without Kubernetes')
    .argument('<file>', 'a VeloCluster manifest; edits to it are applied')
    .option('--data <dir>', `where the data is kept (default: ${DEFAULT_PARENT}/NAME)`)
    .option(
      '--port <port>',
      'the port for clients; members take ports above it',
      wholeNumber(1, 65_536 - PORT_SPAN),
      PORTS.client,
    )
    .action(up);
}

async function up(file: string, { data, port }: UpOptions): Promise<void> {
  const manifest = readManifest(file);
  const directory = claimDirectory(data ?? join(DEFAULT_PARENT, manifest.metadata.name), manifest);
  const say: Say = (message) => announce(directory, message);
  const stopping = stopRequest();

  let welcomed = false;
  function welcomeOnce(): void {
    if (welcomed || !runner.state().ready) return;
    welcomed = true;
    print(welcome(runner.state(), { file, port, directory }));
  }

  const runner = new Runner(manifest, { directory, port, say, onChange: welcomeOnce });
  try {
    await runner.start();
    say(`Starting ${manifest.metadata.name} in ${directory.path}.`);
    mentionIgnored(manifest, say);
    await serveRequests(runner, directory);
    watchFile(file, { interval: EDIT_POLL_MS }, () => applyEdit(file, runner, say));
    applyEdit(file, runner, say);
    await stopping;
    say('Stopping. The data is kept.');
  } finally {
    unwatchFile(file);
    await runner.stop();
  }
}

function announce(directory: DataDirectory, message: string): void {
  const now = new Date();
  print(`${now.toTimeString().slice(0, 8)}  ${printable(message)}`);
  directory.appendToLog('runner', `${now.toISOString()} ${message}\n`);
}

async function serveRequests(runner: Runner, directory: DataDirectory): Promise<void> {
  const cluster = runner.manifest.metadata.name;
  const port = new PeerPort({
    self: directory.identity(cluster, 'runner'),
    channels: {
      admin: {
        admitsFollowers: false,
        accept: (socket) => answer(socket, runnerRequestSchema, (request) => handle(runner, request)),
      },
    },
    http: (_request, response) => response.writeHead(404).end(),
    onRefused: () => undefined,
  });
  const server = createServer((socket) => port.accept(socket));
  await once(server.listen(0, LOOPBACK), 'listening');
  const address = formatAddress({ host: LOOPBACK, port: (server.address() as AddressInfo).port });
  directory.writeNotice({ cluster, address, pid: process.pid });
}

function handle(runner: Runner, request: RunnerRequest): unknown {
  switch (request.ask) {
    case 'state':
      return runner.state();
    case 'manifest':
      return runner.manifest;
    case 'restart':
      return runner.restart();
    case 'replace':
      return runner.replace(request.member);
  }
}

function applyEdit(file: string, runner: Runner, say: Say): void {
  try {
    const edited = readManifest(file);
    if (isDeepStrictEqual(edited, runner.manifest)) return;
    checkEdit(runner.manifest, edited);
    if (edited.spec.paused) return say(`The edit to ${file} waits until spec.paused is set back.`);
    say(`Applying the edit to ${file}.`);
    mentionIgnored(edited, say);
    runner.apply(edited);
  } catch (error) {
    say(`The edit was not applied, and the cluster runs on as it was.\n${(error as Error).message}`);
  }
}

function mentionIgnored({ spec }: ClusterManifest, say: Say): void {
  const fields = kubernetesOnlyFields(spec);
  if (fields.length > 0) say(`These have effect only on Kubernetes: ${fields.join(', ')}.`);
}
