import type { Bytes } from '../io/bytes.ts';
import { type Protocol, type Reply, ReplyError } from '../resp/reply.ts';
import type { ScriptHost } from '../scripting/host.ts';
import type { Callable } from '../scripting/script-cache.ts';
import type { Style } from '../scripting/scripting.ts';
import { parseInteger } from './arguments.ts';
import { type Call, type Command, fitsArity, type NestedCalls, type Outcome, Unfinished } from './command.ts';
import { commandError } from './errors.ts';

/** EVAL, EVALSHA and FCALL all have their first key here. */
const FIRST_KEY = 3;

export const BUSY: Readonly<Record<Style, ReplyError>> = {
  script: new ReplyError('BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.'),
  function: new ReplyError('BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE.'),
};

export function parseKeyCount(args: readonly Bytes[], malformed?: ReplyError): number {
  const count = parseInteger(args[FIRST_KEY - 1], malformed);
  if (count > args.length - FIRST_KEY) throw commandError("Number of keys can't be greater than number of args");
  if (count < 0) throw commandError("Number of keys can't be negative");
  return count;
}

export interface Invocation {
  readonly style: Style;
  readonly callable: Callable;
  readonly keyCount: number;
  /** Whether the command is one of the `_RO` kind. */
  readonly isReadOnly: boolean;
  /** Runs after the script, in the same log entry. */
  readonly onEnd?: (nested: NestedCalls) => void;
}

export function runScript(call: Call, { style, callable, keyCount, isReadOnly, onEnd }: Invocation): Outcome {
  const { scripting } = call;
  const nested = call.nest();
  const declaresNoWrites = callable.flags?.includes('no-writes') === true;
  if (callable.flags !== undefined && !declaresNoWrites) checkMayWrite(callable, nested, isReadOnly);

  const settle = (reply: Reply | undefined): Reply | Unfinished => {
    if (reply === undefined)
      return new Unfinished(
        () => settle(scripting.resume()),
        () => scripting.abandon(),
        BUSY[style],
      );
    onEnd?.(nested);
    return reply;
  };
  const host = new CommandHost(nested, isReadOnly || declaresNoWrites, callable.flags !== undefined);
  return settle(scripting.start(style, callable, { args: call.args, first: FIRST_KEY, keyCount }, host));
}

/** A script that declares its flags and may write is refused before it starts, rather than at its first write. */
function checkMayWrite(callable: Callable, { writeRefusal }: NestedCalls, isReadOnly: boolean): void {
  if (isReadOnlyRefusal(writeRefusal)) {
    throw new ReplyError('READONLY Can not run script with write flag on readonly replica');
  }
  if (isReadOnly) throw commandError('Can not execute a script with write flag using *_ro command.');
  if (writeRefusal !== undefined && !callable.flags?.includes('allow-oom')) throw writeRefusal;
}

export function killScript({ scripting }: Call, style: Style): void {
  const { running } = scripting;
  if (running === undefined) throw new ReplyError('NOTBUSY No scripts in execution right now.');
  if (running.style !== style) throw BUSY[running.style];
  running.isKilled = true;
}

const flagsByCommand: Map<Command, ReadonlySet<string>> = new Map();

function flagsOf(command: Command): ReadonlySet<string> {
  let flags = flagsByCommand.get(command);
  if (flags === undefined) flagsByCommand.set(command, (flags = new Set(command.flags.split(' '))));
  return flags;
}

/** Holds a script's commands to the rules for scripts, and hands them to the server. */
class CommandHost implements ScriptHost {
  hasWritten: boolean = false;

  constructor(
    private readonly nested: NestedCalls,
    private readonly isReadOnly: boolean,
    private readonly ignoresFullDisk: boolean,
  ) {}

  get protocol(): Protocol {
    return this.nested.protocol;
  }

  set protocol(protocol: Protocol) {
    this.nested.protocol = protocol;
  }

  call(args: readonly Bytes[]): Reply {
    const command = this.nested.find(args);
    if (command === undefined) return commandError('Unknown Redis command called from script');
    if (!fitsArity(command, args)) return commandError('Wrong number of args calling Redis command from script');

    const flags = flagsOf(command);
    if (flags.has('noscript')) return commandError('This Redis command is not allowed from script');
    // A message cannot be taken back any more than a write can.
    if (flags.has('write') || flags.has('may_replicate') || command.name.endsWith('publish')) {
      const refusal = this.refusalOfWrite(flags);
      if (refusal !== undefined) return refusal;
      this.hasWritten = true;
    }
    return this.nested.run(command, args);
  }

  permits(args: readonly Bytes[]): boolean | 'unknown command' | 'wrong arity' {
    const command = this.nested.find(args);
    if (command === undefined) return 'unknown command';
    return fitsArity(command, args) ? this.nested.denial(command, args) === undefined : 'wrong arity';
  }

  private refusalOfWrite(flags: ReadonlySet<string>): ReplyError | undefined {
    if (this.isReadOnly) return commandError('Write commands are not allowed from read-only scripts.');
    const refusal = flags.has('write') ? this.nested.writeRefusal : undefined;
    if (refusal === undefined || isReadOnlyRefusal(refusal)) return refusal;
    // As in Redis, lack of space stops only a first write, and only one that adds data: never a script's second half.
    return flags.has('denyoom') && !this.hasWritten && !this.ignoresFullDisk ? refusal : undefined;
  }
}

/** The other kind of refusal is a full disk. */
export function isReadOnlyRefusal(refusal: ReplyError | undefined): boolean {
  return refusal?.message.startsWith('READONLY') === true;
}
