/** How much of each log a report holds. */
export const LOG_LINES = 2000;
export const REDACTED = '(redacted)';

/** Velo refers to its own secrets by name, but people paste theirs into these fields. */
const FREE_TEXT_FIELDS: ReadonlySet<string> = new Set(['env', 'args', 'command', 'annotations', 'rules']);

/** A copy of a manifest or Kubernetes object that is fit for a report. */
export function withoutSecrets(object: unknown): unknown {
  return JSON.parse(JSON.stringify(object), (field, value) => {
    if (field === 'managedFields') return undefined;
    return FREE_TEXT_FIELDS.has(field) ? REDACTED : value;
  });
}
