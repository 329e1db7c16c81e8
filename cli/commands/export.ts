import { closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { isComplete } from '../../src/control/resharding/layout.ts';
import { connectPeer } from '../../src/peer/dial.ts';
import { exportReportSchema, type ExportRequest, type ExportTally } from '../../src/peer/export.ts';
import { RdbWriter } from '../../src/rdb/file-writer.ts';
import { REDIS_7_0_VERSION, REDIS_7_4_VERSION } from '../../src/rdb/format.ts';
import { ALL_SLOTS } from '../../src/replication/slots.ts';
import { type Aim, withAimOptions, withCluster } from '../aim.ts';
import { byteSize, counted } from '../amounts.ts';
import type { MemberState } from '../cluster-state.ts';
import { type Cluster, primariesOf } from '../cluster.ts';
import { Progress } from '../progress.ts';
import { print } from '../terminal.ts';
import { UserError } from '../user-error.ts';

const SILENCE_LIMIT_MS = 120_000;

interface ExportOptions extends Aim {
  readonly fieldExpiry?: boolean;
}

export function addExport(program: Command): void {
  withAimOptions(program.command('export').argument('<file>', 'the RDB file to write'))
    .description('write a snapshot of all the data as an RDB file that Redis 7.0 loads')
    .option('--field-expiry', "keep the deadlines of hashes' fields; the file then needs Redis 7.4")
    .action((file: string, name: string | undefined, options: ExportOptions) =>
      withCluster(name, options, (cluster) => exportTo(file, cluster, options.fieldExpiry === true)),
    );
}

async function exportTo(path: string, cluster: Cluster, withFieldExpiry: boolean): Promise<void> {
  const primaries = primariesOf(cluster, await cluster.state());

  const progress = new Progress();
  const tallies: ExportTally[] = [];
  await writeWhole(path, async (write) => {
    const file = new RdbWriter(withFieldExpiry ? REDIS_7_4_VERSION : REDIS_7_0_VERSION, write);
    for (const [shard, primary] of primaries.entries()) {
      const phase = primaries.length === 1 ? 'Exporting' : `Exporting shard ${shard + 1} of ${primaries.length}`;
      const show = ({ keys, totalKeys }: ExportTally): void =>
        progress.show(phase, counted(keys, 'key'), keys / totalKeys);
      tallies.push(await receive(cluster, primary, { withLibraries: shard === 0, withFieldExpiry }, file, show));
    }
    if (!isComplete(tallies.map(({ slots }, shard) => slots ?? (shard === 0 ? [ALL_SLOTS] : [])))) {
      throw new UserError('slots moved between shards during the export. Run it again once resharding has ended.');
    }
    file.end();
  }).finally(() => progress.end());

  const sum = (field: 'keys' | 'lostFieldExpiry'): number => tallies.reduce((total, tally) => total + tally[field], 0);
  print(`Exported ${counted(sum('keys'), 'key')} to ${path} (${byteSize(statSync(path).size)}).`);
  if (sum('lostFieldExpiry') === 0) return;
  const hashes = counted(sum('lostFieldExpiry'), 'hash', 'hashes');
  print(
    `Redis 7.0 has no field expiry, so the fields of ${hashes} lost their deadlines. For Redis 7.4, add --field-expiry.`,
  );
}

/** The file appears only once it is whole, so a failed export never takes the place of a good one. */
async function writeWhole(path: string, fill: (write: (bytes: Buffer) => void) => Promise<void>): Promise<void> {
  if (existsSync(path) && !statSync(path).isFile()) throw new UserError(`${path} is not a regular file`);
  if (!existsSync(dirname(path))) throw new UserError(`cannot write ${path}: there is no directory ${dirname(path)}`);
  const partial = `${path}.${process.pid}.partial`;
  const descriptor = openSync(partial, 'wx', 0o600);
  const removePartial = (): void => rmSync(partial, { force: true });
  process.once('exit', removePartial);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

  try {
    await fill((bytes) => writeFileSync(descriptor, bytes));
    fsyncSync(descriptor);
    renameSync(partial, path);
  } finally {
    closeSync(descriptor);
  }
}

async function receive(
  cluster: Cluster,
  member: MemberState,
  request: ExportRequest,
  file: RdbWriter,
  onProgress: (tally: ExportTally) => void,
): Promise<ExportTally> {
  const socket = await connectPeer(
    await cluster.identity(),
    await cluster.connect(member, 'httpPort'),
    'export',
    (opened) => opened,
  );
  const silence = setTimeout(() => socket.terminate(), SILENCE_LIMIT_MS);
  try {
    return await new Promise((resolve, reject) => {
      socket
        .on('error', reject)
        .on('close', () => reject(new UserError(`${member.name} went away during the export. Run it again.`)));
      socket.on('message', (data: Buffer, isBinary: boolean) => {
        try {
          silence.refresh();
          if (isBinary) return file.add(data);
          const report = exportReportSchema.parse(JSON.parse(String(data)));
          if ('error' in report) throw new UserError(`${member.name}: ${report.error}`);
          return report.isDone ? resolve(report) : onProgress(report);
        } catch (error) {
          socket.removeAllListeners('message');
          reject(error);
        }
      });
      socket.send(JSON.stringify(request));
    });
  } finally {
    clearTimeout(silence);
    socket.terminate();
  }
}
