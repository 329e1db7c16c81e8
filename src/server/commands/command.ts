import type { KeySpec } from '../../commands/command.ts';
import { commandError, SYNTAX_ERROR } from '../../commands/errors.ts';
import { matchesGlob } from '../../commands/glob.ts';
import { specIndexes } from '../../commands/key-positions.ts';
import type { Bytes } from '../../io/bytes.ts';
import { fieldsReply, mapReply, setReply, Status, type Reply } from '../../resp/reply.ts';
import { keyUses, type KeyUse } from '../acl/permissions.ts';
import { CATEGORIES } from '../acl/selector.ts';
import type { Parts } from '../assembly.ts';
import { groupOf, words, type Row, type ServerCall } from '../catalog.ts';
import { family, type Family } from './family.ts';
import { describeSyntax } from './syntax.ts';

type Uses = Pick<Parts, 'catalog'>;

/** The flags that COMMAND shows, in its order. */
const FLAGS = words(
  'write readonly denyoom module admin pubsub noscript blocking loading stale skip_monitor skip_slowlog asking fast ' +
    'no_auth no_mandatory_keys no_async_loading no_multi movablekeys allow_busy',
);

function statuses(names: readonly string[]): Reply {
  return setReply(names.map((name) => new Status(name)));
}

/** The first key, the last and the step: all that clients from before key specifications go by. */
function legacyRange(specs: readonly KeySpec[]): { range: number[]; isComplete: boolean } {
  let [first, last, step] = [0, 0, 0];
  let isComplete = true;
  for (const { begin, find = { last: 0 }, flags } of specs) {
    const isPlain = typeof begin === 'number' && find !== 'counted';
    const continues = first === 0 || (begin === last + 1 && step === 1);
    if (isPlain && continues && (first === 0 || (find.step ?? 1) === 1)) {
      [first, last, step] = [first || begin, find.last < 0 ? find.last : begin + find.last, find.step ?? 1];
      isComplete &&= !flags.includes('incomplete');
    } else {
      isComplete = false;
    }
  }
  return { range: [first, last, step], isComplete };
}

function describeSpec({ flags, begin, find = { last: 0 } }: KeySpec): Reply {
  const method = (type: string, spec: Record<string, Reply>): Reply => fieldsReply({ type, spec: fieldsReply(spec) });
  return fieldsReply({
    flags: statuses(words(flags)),
    begin_search:
      typeof begin === 'number'
        ? method('index', { index: begin })
        : method('keyword', { keyword: begin.keyword, startfrom: begin.startFrom }),
    find_keys:
      find === 'counted'
        ? method('keynum', { keynumidx: 0, firstkey: 1, keystep: 1 })
        : method('range', { lastkey: find.last, keystep: find.step ?? 1, limit: find.limit ?? 0 }),
  });
}

function describe(row: Row | undefined): Reply {
  if (!row) return null;
  const { arity, keys = [], findKeys } = row.command;
  const { range, isComplete } = legacyRange(keys);
  const isMovable = !isComplete || findKeys !== undefined;
  return [
    row.name,
    arity,
    statuses(FLAGS.filter((flag) => (flag === 'movablekeys' ? isMovable : row.flags.has(flag)))),
    ...range,
    statuses(CATEGORIES.filter((category) => row.categories.has(category)).map((category) => `@${category}`)),
    setReply([]),
    setReply(keys.map(describeSpec)),
    row.subcommands.size > 0 ? [...row.subcommands.values()].map(describe) : setReply([]),
  ];
}

function document(rows: readonly Row[]): Reply {
  return mapReply(
    rows.flatMap((row) => {
      const { summary, since, syntax } = row.command;
      const fields: Record<string, Reply> = { summary, since, group: groupOf(row) };
      if (syntax !== '') fields.arguments = describeSyntax(syntax);
      if (row.subcommands.size > 0) fields.subcommands = document([...row.subcommands.values()]);
      return [row.name, fieldsReply(fields)];
    }),
  );
}

/** The rows that a request names, or all of them if it names none. */
function chosenRows({ args }: ServerCall, { catalog }: Uses): (Row | undefined)[] {
  return args.length > 2 ? args.slice(2).map((name) => catalog.named(name)) : [...catalog.topLevel.values()];
}

function list({ args }: ServerCall, { catalog }: Uses): Reply {
  if (args.length === 2) return catalog.rows().map((row) => row.name);
  const [keyword, kind, value] = args.slice(2).map((word) => word.toLowerCase());
  if (args.length !== 5 || keyword !== 'filterby' || !/^(module|aclcat|pattern)$/.test(kind)) throw SYNTAX_ERROR;
  const matches = (row: Row): boolean => (kind === 'aclcat' ? row.categories.has(value) : matchesGlob(value, row.name));
  return catalog.rows().flatMap((row) => (kind !== 'module' && matches(row) ? row.name : []));
}

function findKeys({ args }: ServerCall, { catalog }: Uses): (KeyUse & { key: Bytes })[] {
  const request = args.slice(2);
  const row = catalog.find(request);
  if (!row) throw commandError('Invalid command specified');
  if (row.onlyKey === 0) throw commandError('The command has no key arguments');
  if (!row.fits(request.length)) throw commandError('Invalid number of arguments specified for command');
  const uses = keyUses(row, request);
  const isMalformed = uses.length === 0 || row.command.keys?.some((spec) => specIndexes(spec, request) === undefined);
  if (isMalformed && !row.command.findKeys && !row.flags.has('no_mandatory_keys'))
    throw commandError('Invalid arguments specified for command');
  return uses.map((use) => ({ ...use, key: request[use.index] }));
}

export const commandCommands: Family<Uses> = family([
  {
    name: 'command',
    arity: -1,
    flags: 'loading stale',
    categories: 'connection',
    syntax: '',
    summary: 'Describes every command',
    since: '2.8.13',
    run: (call, parts) => chosenRows(call, parts).map(describe),
  },
  {
    name: 'command|info',
    arity: -2,
    flags: 'loading stale',
    categories: 'connection',
    syntax: '[command-name [command-name ...]]',
    summary: 'Describes commands',
    since: '2.8.13',
    difference: 'There are no tips.',
    run: (call, parts) => chosenRows(call, parts).map(describe),
  },
  {
    name: 'command|docs',
    arity: -2,
    flags: 'loading stale',
    categories: 'connection',
    syntax: '[command-name [command-name ...]]',
    summary: 'Documents commands',
    since: '7.0.0',
    difference: "There is no complexity or history, and the summaries are Velo's own.",
    run: (call, parts) => document(chosenRows(call, parts).filter((row) => row !== undefined)),
  },
  {
    name: 'command|count',
    arity: 2,
    flags: 'loading stale',
    categories: 'connection',
    syntax: '',
    summary: 'Counts the commands',
    since: '2.8.13',
    run: (_call, { catalog }) => catalog.topLevel.size,
  },
  {
    name: 'command|list',
    arity: -2,
    flags: 'loading stale',
    categories: 'connection',
    syntax: '[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]',
    summary: "Lists the commands' names",
    since: '7.0.0',
    run: list,
  },
  {
    name: 'command|getkeys',
    arity: -4,
    flags: 'loading stale',
    categories: 'connection',
    syntax: 'command [arg [arg ...]]',
    summary: 'Finds the keys in a request',
    since: '2.8.13',
    run: (call, parts) => findKeys(call, parts).map(({ key }) => key),
  },
  {
    name: 'command|getkeysandflags',
    arity: -4,
    flags: 'loading stale',
    categories: 'connection',
    syntax: 'command [arg [arg ...]]',
    summary: 'Finds the keys in a request, and what it does to them',
    since: '7.0.0',
    run: (call, parts) => findKeys(call, parts).map(({ key, flags }) => [key, statuses(words(flags))]),
  },
]);
