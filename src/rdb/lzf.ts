import { DecodeError } from '../io/binary.ts';

/** A three-byte reference stands for at most 264 bytes. */
export const MAX_EXPANSION = 88;
const LONGEST_LITERAL = 32;

export function decompressLzf(input: Buffer, length: number): Buffer {
  if (length > input.length * MAX_EXPANSION) throw damaged();
  const output = Buffer.allocUnsafe(length);
  let written = 0;

  for (let read = 0; read < input.length;) {
    const control = input[read++];
    const isLiteral = control < LONGEST_LITERAL;
    let count = isLiteral ? control + 1 : (control >> 5) + 2;
    if (control >> 5 === 7) count += input[read++];

    const source = isLiteral ? input : output;
    let from = isLiteral ? read : written - ((control & 0x1f) << 8) - input[read] - 1;
    read += isLiteral ? count : 1;
    if (!(read <= input.length && from >= 0 && written + count <= length)) throw damaged();
    // A reference may overlap what it produces, so this cannot be a block copy.
    while (count-- > 0) output[written++] = source[from++];
  }

  if (written !== length) throw damaged();
  return output;
}

function damaged(): DecodeError {
  return new DecodeError('a compressed string is damaged');
}
