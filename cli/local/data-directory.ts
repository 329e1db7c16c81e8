import { randomBytes } from 'node:crypto';
import { appendFile, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { parseSecrets, type PeerIdentity } from '../../src/peer/credentials.ts';
import type { AgentSettings } from '../../src/spec/agent-settings.ts';
import { UserError } from '../user-error.ts';

/** Without --data, each cluster has a directory of its name under this one. */
export const DEFAULT_PARENT = '.velo';

const noticeSchema = z.object({ format: z.literal(1), cluster: z.string(), address: z.string(), pid: z.int() });
/** How other commands find the runner. It stays after the runner has gone, to say whose data this is. */
export type RunnerNotice = z.infer<typeof noticeSchema>;

/** The files of a local cluster: what Secrets, ConfigMaps and volumes hold on Kubernetes. */
export class DataDirectory {
  readonly path: string;
  readonly tokenFile: string;
  readonly settingsFile: string;
  private readonly noticeFile: string;

  constructor(path: string) {
    this.path = resolve(path);
    this.tokenFile = join(this.path, 'token');
    this.settingsFile = join(this.path, 'settings.json');
    this.noticeFile = join(this.path, 'runner.json');
  }

  volumeOf(member: string): string {
    return join(this.path, member);
  }

  logOf(member: string): string {
    return join(this.path, 'logs', `${member}.log`);
  }

  appendToLog(name: string, text: string): void {
    // On a full disk the line is lost, and the cluster runs on.
    appendFile(this.logOf(name), text, () => undefined);
  }

  create(): void {
    mkdirSync(join(this.path, 'logs'), { recursive: true });
  }

  ensureToken(): void {
    if (existsSync(this.tokenFile) && this.tokens().length > 0) return;
    replaceFile(this.tokenFile, `${randomBytes(32).toString('base64url')}\n`);
  }

  identity(cluster: string, name: string): PeerIdentity {
    const tokens = this.tokens();
    return { cluster, name, credentials: () => ({ tokens }) };
  }

  writeSettings(settings: AgentSettings): void {
    replaceFile(this.settingsFile, `${JSON.stringify(settings, undefined, 2)}\n`);
  }

  readNotice(): RunnerNotice | undefined {
    if (!existsSync(this.noticeFile)) return undefined;
    try {
      return noticeSchema.parse(JSON.parse(readFileSync(this.noticeFile, 'utf8')));
    } catch (cause) {
      const advice = 'It holds no data: delete it, and run `velo up` again.';
      throw new UserError(`${this.noticeFile} is damaged, or a newer Velo wrote it. ${advice}`, { cause });
    }
  }

  writeNotice(notice: Omit<RunnerNotice, 'format'>): void {
    replaceFile(this.noticeFile, `${JSON.stringify({ format: 1, ...notice })}\n`);
  }

  private tokens(): string[] {
    return parseSecrets(readFileSync(this.tokenFile, 'utf8'));
  }
}

/** A reader sees the old contents or the new, never a part. */
function replaceFile(path: string, text: string): void {
  writeFileSync(`${path}.new`, text, { mode: 0o600, flush: true });
  renameSync(`${path}.new`, path);
}
