import { destination, type Logger, pino, stdTimeFunctions } from 'pino';

export type { Logger };

/** At most one line this often from a source that strangers or retries can set off. */
const REPEAT_INTERVAL_MS = 10_000;
const MAX_UNWRITTEN_BYTES = 1024 * 1024;

/** One JSON object to a line, on standard output. */
export function createLogger(member: string): Logger {
  // Output that cannot be written, as to a full disk, waits and is then dropped. It must not end the process.
  const output = destination({ fd: 1, sync: true, maxLength: MAX_UNWRITTEN_BYTES }).on('error', () => undefined);
  const formatters = { level: (level: string): object => ({ level }) };
  return pino({ base: { member }, timestamp: stdTimeFunctions.isoTime, formatters }, output);
}

/** Warns with `message`, but not so often that it floods the log. Each line counts the ones left out before it. */
export function rareWarning(log: Logger, message: string): (fields: object) => void {
  let quietUntilMs = 0;
  let skipped = 0;
  return (fields) => {
    if (performance.now() < quietUntilMs) {
      skipped++;
      return;
    }
    log.warn(skipped > 0 ? { ...fields, skipped } : fields, message);
    quietUntilMs = performance.now() + REPEAT_INTERVAL_MS;
    skipped = 0;
  };
}
