import { z } from 'zod';

/** One thing wrong with a document: where, and what to write instead. */
export interface Problem {
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

export type Checked<T> = { readonly value: T; readonly problems?: undefined } | { readonly problems: Problem[] };

/** `input` with its defaults filled in. Unknown fields are a person's typing mistakes, or a newer program's additions. */
export function check<S extends z.ZodType>(
  schema: S,
  input: unknown,
  unknownFields: 'refuseUnknown' | 'dropUnknown',
): Checked<z.output<S>> {
  const result = schema.safeParse(input, { error: explain, reportInput: true });
  if (result.success) return { value: result.data };

  const { issues } = result.error;
  if (unknownFields === 'dropUnknown') return check(schema, withoutUnknownFields(input, issues), 'refuseUnknown');

  return {
    problems: issues.flatMap((issue) => {
      if (issue.code !== 'unrecognized_keys')
        return [{ path: issue.path, message: issue.message + found(issue.input) }];
      const known = fieldsAt(schema, issue.path);
      return issue.keys.map((key) => ({ path: [...issue.path, key], message: unknownField(key, known) }));
    }),
  };
}

function withoutUnknownFields(input: unknown, issues: readonly z.core.$ZodIssue[]): unknown {
  type Tree = { [key: PropertyKey]: Tree };
  const copy = structuredClone(input) as Tree;
  for (const issue of issues) {
    if (issue.code !== 'unrecognized_keys') continue;
    const parent = issue.path.reduce((node, step) => node[step], copy);
    for (const key of issue.keys) delete parent[key];
  }
  return copy;
}

export function describeProblem({ path, message }: Problem): string {
  return `${z.core.toDotPath(path) || 'the document'}: ${message}`;
}

const TYPE_NAMES: Readonly<Record<string, string>> = {
  int: 'a whole number',
  number: 'a number',
  string: 'text (put it in quotes)',
  boolean: 'true or false',
  array: 'a list',
};

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  const unit = issue.origin === 'string' ? ' characters long' : issue.origin === 'array' ? ' items long' : '';
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is required' : `must be ${TYPE_NAMES[issue.expected] ?? 'a set of fields'}`;
    case 'invalid_value':
      return `must be ${issue.values.join(' or ')}`;
    case 'too_small':
      return `must be at least ${issue.minimum}${unit}`;
    case 'too_big':
      return `must be at most ${issue.maximum}${unit}`;
    default:
      return undefined;
  }
}

function found(input: unknown): string {
  return input === undefined || typeof input === 'object' ? '' : `, not ${JSON.stringify(input).slice(0, 80)}`;
}

function unknownField(key: string, known: readonly string[]): string {
  const [nearest] = known.toSorted((a, b) => editDistance(key, a) - editDistance(key, b));
  if (nearest !== undefined && editDistance(key, nearest) <= 2) return `is not a field; did you mean ${nearest}?`;
  return `is not a field; the fields here are ${known.join(', ')}`;
}

function fieldsAt(schema: z.core.$ZodType, path: readonly PropertyKey[]): string[] {
  if (schema instanceof z.ZodArray) return fieldsAt(schema.element, path.slice(1));
  if (schema instanceof z.ZodObject) {
    return path.length === 0 ? Object.keys(schema.shape) : fieldsAt(schema.shape[String(path[0])], path.slice(1));
  }
  const wraps = schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wraps ? fieldsAt(schema.unwrap(), path) : [];
}

function editDistance(from: string, to: string): number {
  let previous = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const letter of from.toLowerCase().slice(0, 64)) {
    const row = [previous[0] + 1];
    for (let index = 0; index < to.length; index++) {
      const substitution = previous[index] + (letter === to[index].toLowerCase() ? 0 : 1);
      row.push(Math.min(substitution, previous[index + 1] + 1, row[index] + 1));
    }
    previous = row;
  }
  return previous[to.length];
}
