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

/** Goes on only if the user types `word`, or has said `--yes` beforehand. */
export async function confirm(word: string, yes: boolean | undefined): Promise<void> {
  if (yes) return;
  if (!process.stdin.isTTY) throw new UserError('nothing was changed. To go ahead without a terminal, add --yes.');
  const lines = createInterface({ input: process.stdin, output: process.stdout });
  const typed = await lines.question(`Type ${word} to go ahead: `).catch(() => '');
  lines.close();
  if (typed.trim() !== word) throw new UserError('nothing was changed.');
}
