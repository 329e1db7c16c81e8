#!/usr/bin/env node
import { writeSync } from 'node:fs';
import { DirectoryInUseError } from '../src/io/directory-lock.ts';
import { UnreadableFileError } from '../src/io/disk.ts';
import { CannotListenError } from './listeners.ts';
import { BadFileError } from './live-file.ts';
import { createLogger } from './log.ts';
import { spaceOutCollections, withSmallNursery } from './memory.ts';
import { parseOptions } from './options.ts';

/** Nothing acknowledged depends on a clean stop, so one that hangs, as on a dead disk, is cut short. */
const STOP_TIMEOUT_MS = 20_000;
const QUARANTINE_LOOK_MS = 50;
const EXPLAINED = [BadFileError, CannotListenError, DirectoryInUseError, UnreadableFileError];

const options = parseOptions(process.argv.slice(2));
const log = createLogger(options.name);

process.on('uncaughtException', fail);
spaceOutCollections();
const reason = stopRequest();
const agent = await withSmallNursery(async () => {
  const { Agent } = await import('./agent.ts');
  return new Agent(options, log, fail);
});
// Damage may be found only after the request has come, and the wait for a primary has no end of its own.
void reason.then(() => setInterval(() => agent.isQuarantined && process.exit(0), QUARANTINE_LOOK_MS));
await agent.start();

log.info({ reason: await reason }, 'stopping');
setTimeout(() => fail(new Error(`could not stop within ${STOP_TIMEOUT_MS} ms`)), STOP_TIMEOUT_MS);
// After Ctrl-C, or with the runner gone, the other members are stopping too: there is nobody to hand over to.
await agent.stop({ handOver: (await reason) === 'SIGTERM' });
log.info('stopped');
process.exit(0);

function stopRequest(): Promise<string> {
  return new Promise((resolve) => {
    for (const event of ['SIGTERM', 'SIGINT', 'SIGHUP', 'disconnect']) process.on(event, () => resolve(event));
    if (process.send !== undefined && !process.connected) resolve('disconnect');
  });
}

/** Memory can no longer be trusted, but the disk can: the next start recovers from it. */
function fail(error: Error): never {
  const explained = EXPLAINED.some((kind) => error instanceof kind) || 'syscall' in error;
  try {
    writeSync(process.stderr.fd, `error: ${explained ? error.message : error.stack}\n`);
  } finally {
    process.exit(1);
  }
}
