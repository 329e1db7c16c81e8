import type { Bytes } from '../io/bytes.ts';

const NO_MATCH = -1;

/**
 * Whether `text` matches a Redis glob (`*`, `?`, `[a-c]`, `[^a]`, `\x`). Only the latest star is ever retried, since
 * it can absorb whatever an earlier one could, so the cost is at most the product of the two lengths.
 */
export function matchesGlob(pattern: Bytes, text: Bytes): boolean {
  // Redis never looks inside a pattern for an empty string, and its callers treat a lone star as "everything".
  if (text === '') return pattern === '' || pattern === '*';

  let patternIndex = 0;
  let textIndex = 0;
  let afterStar = NO_MATCH;
  let starTextIndex = 0;

  while (textIndex < text.length) {
    if (pattern[patternIndex] === '*') {
      afterStar = ++patternIndex;
      starTextIndex = textIndex;
      if (afterStar === pattern.length) return true;
      continue;
    }

    const next = matchOne(pattern, patternIndex, text[textIndex]);
    if (next !== NO_MATCH) {
      patternIndex = next;
      textIndex++;
    } else if (afterStar !== NO_MATCH) {
      patternIndex = afterStar;
      textIndex = ++starTextIndex;
    } else {
      return false;
    }
  }

  while (pattern[patternIndex] === '*') patternIndex++;
  return patternIndex === pattern.length;
}

/** The index after the pattern's item at `index`, if `character` matches it. */
function matchOne(pattern: Bytes, index: number, character: Bytes): number {
  const item = pattern[index];
  if (item === '?') return index + 1;
  if (item === '[') return matchClass(pattern, index + 1, character);

  const literalIndex = item === '\\' && index + 1 < pattern.length ? index + 1 : index;
  return pattern[literalIndex] === character ? literalIndex + 1 : NO_MATCH;
}

/** A class that is never closed ends with the pattern. */
function matchClass(pattern: Bytes, start: number, character: Bytes): number {
  const negated = pattern[start] === '^';
  let found = false;
  let index = negated ? start + 1 : start;

  for (; index < pattern.length && pattern[index] !== ']'; index++) {
    if (pattern[index] === '\\' && index + 1 < pattern.length) {
      index++;
      found ||= pattern[index] === character;
    } else if (pattern[index + 1] === '-' && index + 2 < pattern.length) {
      const [from, to, code] = [pattern[index], pattern[index + 2], character].map(signedCode);
      found ||= code >= Math.min(from, to) && code <= Math.max(from, to);
      index += 2;
    } else {
      found ||= pattern[index] === character;
    }
  }
  return found === negated ? NO_MATCH : Math.min(index + 1, pattern.length);
}

/** Redis compares ranges as C's signed `char`. */
function signedCode(character: Bytes): number {
  return (character.charCodeAt(0) << 24) >> 24;
}
