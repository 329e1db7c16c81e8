import { readFileSync, statSync } from 'node:fs';
import { type Document, isNode, LineCounter, parseAllDocuments } from 'yaml';
import { API_VERSION, CLUSTER_KIND, type ClusterManifest, clusterManifest } from './cluster.ts';
import { check, describeProblem, type Problem } from './problems.ts';

/** About what the API server accepts in one object. */
const MAX_MANIFEST_BYTES = 1024 * 1024;

/** A manifest that cannot be used. The message is complete: show it with no stack. */
class ManifestError extends Error {}

export function readManifest(file: string): ClusterManifest {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (stats === undefined) throw new ManifestError(`${file}: there is no such file`);
  if (stats.isDirectory()) throw new ManifestError(`${file}: is a directory; name the manifest in it`);
  if (stats.size > MAX_MANIFEST_BYTES) throw new ManifestError(`${file}: is over 1 MiB, too large to be a manifest`);
  return parseManifest(readFileSync(file), file);
}

/** The one VeloCluster among the YAML or JSON documents in `bytes`, with its defaults filled in. */
export function parseManifest(bytes: Uint8Array, file: string): ClusterManifest {
  const lines = new LineCounter();
  const documents = parseAllDocuments(decode(bytes, file), { lineCounter: lines, prettyErrors: false, merge: true });
  const at = (offset: number): string => `${file}:${lines.linePos(offset).line}`;

  const [syntaxError] = documents.flatMap((document) => document.errors);
  if (syntaxError) throw new ManifestError(`${at(syntaxError.pos[0])}: is not valid YAML: ${syntaxError.message}`);

  const document = onlyCluster(documents, file);
  const checked = check(clusterManifest, contents(document, file), 'refuseUnknown');
  if (checked.problems === undefined) return checked.value;

  const report = checked.problems.map((problem) => `${at(offsetOf(problem, document))}: ${describeProblem(problem)}`);
  throw new ManifestError(report.join('\n'));
}

function decode(bytes: Uint8Array, file: string): string {
  const [first, second] = bytes;
  let encoding = 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) encoding = 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) encoding = 'utf-16be';

  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replaceAll(/\r\n?/g, '\n');
  } catch (cause) {
    throw new ManifestError(`${file}: is not UTF-8 or UTF-16 text; save it as UTF-8`, { cause });
  }
}

function onlyCluster(documents: readonly Document[], file: string): Document {
  // Matching loosely lets a misspelt kind be reported as that, rather than as a missing cluster.
  const clusters = documents.filter((document) => String(document.get('kind')).toLowerCase() === 'velocluster');
  if (clusters.length === 1) return clusters[0];

  throw new ManifestError(
    clusters.length === 0
      ? `${file}: holds no ${CLUSTER_KIND}; one starts with "apiVersion: ${API_VERSION}" and "kind: ${CLUSTER_KIND}"`
      : `${file}: holds ${clusters.length} ${CLUSTER_KIND}s; put the one to run in a file of its own`,
  );
}

/** A field with no value counts as absent, as it does for the API server. */
function contents(document: Document, file: string): unknown {
  try {
    return document.toJS({ reviver: (_key: unknown, value: unknown) => value ?? undefined });
  } catch (cause) {
    throw new ManifestError(`${file}: is not valid YAML: ${(cause as Error).message}`, { cause });
  }
}

/** Where the field is, or else its nearest parent. */
function offsetOf({ path }: Problem, document: Document): number {
  for (let length = path.length; length >= 0; length--) {
    const node = document.getIn(path.slice(0, length), true);
    if (isNode(node) && node.range) return node.range[0];
  }
  return 0;
}
