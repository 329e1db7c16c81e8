import { readFileSync } from 'node:fs';
import { generatedFiles } from '../../scripts/generated-files.ts';

test.each(Object.entries(generatedFiles()))('%s is what `make generate` would write', (path, text) => {
  expect(readFileSync(path, 'utf8')).toBe(text);
});
