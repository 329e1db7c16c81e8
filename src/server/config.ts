import { commandError } from '../commands/errors.ts';
import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import { REQUEST_LIMITS, type RequestLimits } from '../resp/request-decoder.ts';
import { words } from './catalog.ts';
import { PARAMETERS, type Parameter } from './config-parameters.ts';
import { expandEventClasses, parseOutputLimits, ValueError } from './config-values.ts';
import { OutputLimits } from './output-limits.ts';

/** The key of the system space that holds, as JSON, the settings changed with CONFIG SET. */
export const CONFIG_KEY: Bytes = 'config';

/** The settings that have an effect, ready for use. */
export interface ConfigValues {
  readonly busyThresholdMs: number;
  readonly idleTimeoutMs: number;
  readonly keyspaceEvents: string;
  readonly latencyPercentiles: readonly number[];
  readonly latencyThresholdMs: number;
  readonly maxClients: number;
  readonly maxDenials: number;
  readonly maxSlowEntries: number;
  readonly maxTrackedKeys: number;
  readonly outputLimits: OutputLimits;
  readonly requestLimits: RequestLimits;
  readonly scriptMemoryBytes: number;
  readonly scriptTimeMs: number;
  readonly slowMicroseconds: number;
}

const BY_NAME: ReadonlyMap<string, Parameter> = new Map(
  PARAMETERS.flatMap((parameter) => [
    [parameter.name, parameter] as const,
    [parameter.alias ?? parameter.name, parameter],
  ]),
);

/** Runtime settings. They are stored in the system space, so every member has the same and they outlive restarts. */
export class Config {
  values: ConfigValues;
  private changed: Readonly<Record<string, Bytes>> = {};
  private storedText: Bytes | undefined;

  constructor() {
    this.values = this.derive();
  }

  /** Every name, aliases too. */
  names(): string[] {
    return [...BY_NAME.keys()];
  }

  get(name: string): Bytes {
    const parameter = BY_NAME.get(name);
    return parameter ? (this.changed[parameter.name] ?? parameter.initial) : '';
  }

  /** Takes up what the system space holds now. */
  load(system: Database): void {
    const text = system.getString(CONFIG_KEY);
    if (text === this.storedText) return;
    this.storedText = text;
    this.changed = JSON.parse(text ?? '{}') as Record<string, Bytes>;
    this.values = this.derive();
  }

  /** Checks names and values, given in turn, and returns them by their main names. Throws ReplyError. */
  check(namesAndValues: readonly Bytes[]): Map<string, Bytes> {
    const checked = new Map<string, Bytes>();
    for (let index = 0; index < namesAndValues.length; index += 2) {
      const name = namesAndValues[index];
      const parameter = BY_NAME.get(name.toLowerCase());
      if (!parameter) throw commandError(`Unknown option or number of arguments for CONFIG SET - '${name}'`);
      try {
        if (!parameter.normalize) throw new ValueError("can't set immutable config");
        if (checked.has(parameter.name)) throw new ValueError('duplicate parameter');
        checked.set(parameter.name, parameter.normalize(namesAndValues[index + 1], this.get(parameter.name)));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        throw commandError(`CONFIG SET failed (possibly related to argument '${name}') - ${error.message}`);
      }
    }
    return checked;
  }

  store(system: Database, checked: ReadonlyMap<string, Bytes>): void {
    system.setString(CONFIG_KEY, JSON.stringify({ ...this.changed, ...Object.fromEntries(checked) }), 0);
    this.load(system);
  }

  private derive(): ConfigValues {
    const number = (name: string): number => Number(this.get(name));
    const maxArgumentBytes = Math.min(number('proto-max-bulk-len'), REQUEST_LIMITS.maxArgumentBytes);
    return {
      busyThresholdMs: number('busy-reply-threshold'),
      idleTimeoutMs: number('timeout') * 1000,
      keyspaceEvents: expandEventClasses(this.get('notify-keyspace-events')),
      latencyPercentiles: words(this.get('latency-tracking-info-percentiles')).map(Number),
      latencyThresholdMs: number('latency-monitor-threshold'),
      maxClients: number('maxclients'),
      maxDenials: number('acllog-max-len'),
      maxSlowEntries: number('slowlog-max-len'),
      maxTrackedKeys: number('tracking-table-max-keys'),
      outputLimits: new OutputLimits(parseOutputLimits(this.get('client-output-buffer-limit'))),
      requestLimits: { ...REQUEST_LIMITS, maxArgumentBytes },
      scriptMemoryBytes: number('script-memory-limit'),
      scriptTimeMs: number('script-time-limit'),
      slowMicroseconds: number('slowlog-log-slower-than'),
    };
  }
}
