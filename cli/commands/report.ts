import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import type { Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { VERSION } from '../../src/spec/version.ts';
import { clusterCommand } from '../aim.ts';
import type { MemberState } from '../cluster-state.ts';
import { ASK_TIMEOUT_MS, askMember, type Cluster } from '../cluster.ts';
import { REDACTED } from '../redaction.ts';
import { describeState } from '../state-text.ts';
import { print } from '../terminal.ts';

interface ReportOptions {
  readonly output?: string;
}

export function addReport(program: Command): void {
  clusterCommand(program, 'report', report)
    .description('gather status, metrics, events and logs into one file, without secrets or data')
    .option('-o, --output <file>', 'where to write it (default: velo-report-NAME-TIME.txt)');
}

async function report(cluster: Cluster, { output }: ReportOptions): Promise<void> {
  const time = new Date().toISOString();
  const state = await cluster.state();
  const sections: Record<string, string> = {
    [`Velo ${VERSION} report of ${cluster.name}, ${time}`]: describeState(state),
  };
  for (const member of state.shards.flatMap(({ members }) => members)) {
    const status = askMember(cluster, member, { ask: 'status' }).then((answer) => JSON.stringify(answer, undefined, 2));
    sections[`status of ${member.name}`] = await status.catch(String);
    sections[`metrics of ${member.name}`] = await scrape(cluster, member).catch(String);
  }
  Object.assign(sections, await cluster.documents());

  const whole = Object.entries(sections).map(([title, body]) => `===== ${title}\n${body.trimEnd()}\n`);
  const file = output ?? `velo-report-${cluster.name}-${time.replaceAll(/[-:]|\.\d+/g, '')}.txt`;
  writeFileSync(file, await scrub(cluster, whole.join('\n')));
  print(`Wrote ${file}. It is plain text, so you can read it before you share it.`);
}

async function scrape(cluster: Cluster, member: MemberState): Promise<string> {
  const socket = (await cluster.connect(member, 'httpPort')) as Socket;
  const options = { path: '/metrics', createConnection: () => socket, signal: AbortSignal.timeout(ASK_TIMEOUT_MS) };
  return new Promise((resolve, reject) => get(options, (response) => resolve(text(response))).on('error', reject));
}

/** Nothing is known to print a secret. This is in case something does. */
async function scrub(cluster: Cluster, whole: string): Promise<string> {
  const { tokens } = (await cluster.identity()).credentials();
  const { password } = await cluster.login();
  return [...tokens, ...(password ? [password] : [])].reduce(
    (rest, secret) => rest.replaceAll(secret, REDACTED),
    whole,
  );
}
