import { createInterface } from 'node:readline/promises';
import { UserError } from './user-error.ts';

export function print(text: string = ''): void {
  process.stdout.write(`${text}\n`);
}

/** Text from a member or a server, with nothing left in it that a terminal would obey. */
export function printable(text: string): string {
  return text.replaceAll(
    /[\x00-\x08\x0b-\x1f\x7f-\x9f]/g,
    (code) => `\\x${code.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

/** `word`, as it has to be typed in a shell. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join('   '));
  return lines.map((line) => line.trimEnd()).join('\n');
}

export function counted(count: number, one: string, many: string = `${one}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;
}

/** Goes on only if the user types `word`, or has said `--yes` beforehand. */
export async function confirm(word: string, yes: boolean | undefined): Promise<void> {
  if (yes) return;
  if (!process.stdin.isTTY) throw new UserError('nothing was changed. To go ahead without a terminal, add --yes.');
  const lines = createInterface({ input: process.stdin, output: process.stdout });
  const typed = await lines.question(`Type ${word} to go ahead: `).catch(() => '');
  lines.close();
  if (typed.trim() !== word) throw new UserError('nothing was changed.');
}

/** Shows how long work is going, on standard error: one line that changes in a terminal, and a line for each change elsewhere. */
export class Progress {
  private shown: string = '';

  show(text: string): void {
    if (text === this.shown) return;
    this.shown = text;
    const { isTTY, columns } = process.stderr;
    process.stderr.write(isTTY ? `\r\x1b[K${printable(text).slice(0, (columns || 80) - 1)}` : `${printable(text)}\n`);
  }

  end(): void {
    if (process.stderr.isTTY && this.shown !== '') process.stderr.write('\r\x1b[K');
  }
}
