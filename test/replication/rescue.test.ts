import { EntryKind } from '../../src/binlog/entry.ts';
import { listLogFiles, logFileName } from '../../src/binlog/log-file.ts';
import { Log } from '../../src/binlog/log.ts';
import { rescueAfter } from '../../src/replication/rescue.ts';
import { SimDisk } from '../support/sim-disk.ts';

test('a damaged log is rescued as far as it can be read', async () => {
  const disk = new SimDisk();
  const writer = await Log.open(disk, { fileBytes: 1024 });
  for (let seq = 1; seq <= 10; seq++) {
    writer.append({ epoch: 1, seq, timeMs: 0, kind: EntryKind.effects, payload: Buffer.alloc(1024) });
    await writer.sync();
  }
  await writer.close();
  const log = await Log.open(disk);
  disk.flipByte(logFileName(listLogFiles(disk)[5]), 500);

  const rescued = [];
  const hooks = { note: jest.fn(), fail: jest.fn(), rescue: async (entries) => void rescued.push(...entries) };
  await rescueAfter(2, log, hooks, () => true);
  expect(rescued.map(({ seq }) => seq)).toEqual([3, 4, 5]);
  expect(hooks.note).toHaveBeenCalledWith('warn', expect.stringContaining('cannot be rescued'));
});
