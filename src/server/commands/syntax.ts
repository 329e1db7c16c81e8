import { fieldsReply, setReply, Status, type Reply } from '../../resp/reply.ts';

/** One argument, in the terms of COMMAND DOCS. */
interface Argument {
  readonly name: string;
  readonly type: 'key' | 'string' | 'pure-token' | 'oneof' | 'block';
  readonly token?: string;
  readonly isOptional?: boolean;
  readonly isMultiple?: boolean;
  readonly children?: readonly Argument[];
}

const KEY_NAME = /^(key|source|destination|newkey|(dest|source)key|key\d|src|dst)$/;

/** Turns a row's `syntax` into the tree of arguments from which redis-cli makes its hints. */
export function describeSyntax(syntax: string): Reply[] {
  const tokens = syntax.match(/\.\.\.|[[\]<>|]|[^\s[\]<>|]+/g) ?? [];
  return parseChoice(tokens).map(describe);
}

/** Takes tokens up to the bracket that closes the current group. */
function parseChoice(tokens: string[]): Argument[] {
  const branches = [parseSequence(tokens)];
  while (tokens.shift() === '|') branches.push(parseSequence(tokens));
  if (branches.length === 1) return branches[0];
  const children = branches.map(group);
  return [{ name: children.map(({ name }) => name).join('_'), type: 'oneof', children }];
}

function parseSequence(tokens: string[]): Argument[] {
  const sequence: Argument[] = [];
  while (tokens.length > 0 && !']>|'.includes(tokens[0])) {
    const token = tokens.shift() ?? '';
    if (token === '...') sequence.push({ ...group(sequence.splice(0)), isMultiple: true });
    else if (token === '<') sequence.push(group(parseChoice(tokens)));
    else if (token === '[') addOptional(sequence, group(parseChoice(tokens)));
    else if (token === token.toUpperCase()) sequence.push({ name: token.toLowerCase(), type: 'pure-token', token });
    else addValue(sequence, token);
  }
  return sequence;
}

/** A keyword and the value after it are one argument. */
function addValue(sequence: Argument[], name: string): void {
  const previous = sequence.at(-1);
  const token = previous?.type === 'pure-token' && !previous.isOptional ? sequence.pop()?.token : undefined;
  sequence.push({ name, type: KEY_NAME.test(name) ? 'key' : 'string', token });
}

/** `field value [field value ...]` is one argument that repeats. */
function addOptional(sequence: Argument[], optional: Argument): void {
  const repeated = optional.type === 'block' ? (optional.children ?? []) : [optional];
  const before = sequence.slice(-repeated.length);
  const isRepeat = optional.isMultiple && repeated.every(({ name }, index) => before[index]?.name === name);
  if (isRepeat) sequence.push({ ...group(sequence.splice(-repeated.length)), isMultiple: true });
  else sequence.push({ ...optional, isOptional: true });
}

function group(children: Argument[]): Argument {
  return children.length === 1
    ? children[0]
    : { name: children.map(({ name }) => name).join('_'), type: 'block', children };
}

function describe({ name, type, token, isOptional, isMultiple, children }: Argument): Reply {
  const fields: Record<string, Reply> = { name, type };
  const flags = [...(isOptional ? ['optional'] : []), ...(isMultiple ? ['multiple'] : [])];
  if (token !== undefined) fields.token = token;
  if (flags.length > 0) fields.flags = setReply(flags.map((flag) => new Status(flag)));
  if (children) fields.arguments = children.map(describe);
  return fieldsReply(fields);
}
