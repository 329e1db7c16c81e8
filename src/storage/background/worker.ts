// The entry point of the storage worker thread.
import { setImmediate } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { NodeDisk } from '../../io/node-disk.ts';
import { useKeyPrefixes } from '../position.ts';
import type { SnapshotChunk } from '../store.ts';
import { LocalBackground } from './background.ts';
import { packError, type Request, type Response, type WorkerSetup } from './messages.ts';

const { directory, layout, keyPrefixes } = workerData as WorkerSetup;
useKeyPrefixes(keyPrefixes);
const background = new LocalBackground(new NodeDisk(directory), layout, setImmediate);

async function answer({ id, method, parameters }: Request): Promise<Response> {
  try {
    return { id, result: await Reflect.apply(background[method], background, parameters) };
  } catch (error) {
    return { id, error: packError(error as Error) };
  }
}

parentPort!.on('message', async (request: Request) => {
  const response = await answer(request);
  const chunk = request.method === 'read' && 'result' in response ? (response.result as SnapshotChunk) : undefined;
  parentPort!.postMessage(response, chunk === undefined ? [] : [chunk.data.buffer as ArrayBuffer]);
});
