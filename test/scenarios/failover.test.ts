import { setTimeout as sleep } from 'node:timers/promises';
import type { RespClient } from '../../src/resp/client.ts';
import { ReplyError } from '../../src/resp/reply.ts';
import { waitFor } from '../support/wait.ts';
import { CONTROLLER, useRig } from './rig.ts';

const rig = useRig();

/** Sends a command, and records its reply if one ever comes that is not an error. */
function attempt(client: RespClient, ...args: string[]) {
  const outcome = { settled: false, reply: undefined as unknown };
  client
    .send(args)
    .then((reply) => (outcome.reply = reply instanceof ReplyError ? undefined : reply))
    .catch(() => {})
    .finally(() => (outcome.settled = true));
  return outcome;
}

test('F1, F8: a primary that is cut off acknowledges nothing, reads nothing stale, and drops its tail', async () => {
  const ledger = await rig.startLedger();
  const deposed = rig.primary;
  const [writer, reader] = [await deposed.connect(), await deposed.connect()];
  await writer.call('SET', 'colour', 'old');

  rig.isolate(deposed);
  const doomed = attempt(writer, 'SET', 'doomed', 'yes');
  await rig.replaced(deposed);
  await (await rig.primary.connect()).call('SET', 'colour', 'new');
  const stale = attempt(reader, 'GET', 'colour');
  await ledger.progress();
  expect([doomed.reply, stale.reply]).toEqual([undefined, undefined]);
  expect((await deposed.status()).last.seq).toBeGreaterThan((await deposed.status()).committedSeq);

  rig.network.hangUp(deposed.name);
  rig.network.heal();
  await rig.expectWhole(ledger);
  await waitFor('both commands to end', () => doomed.settled && stale.settled);
  expect(doomed.reply).toBeUndefined();
  expect(stale.reply).not.toBe('old');
  const copy = await deposed.connect({ port: deposed.readPort });
  expect(await copy.call('MGET', 'colour', 'doomed')).toEqual(['new', null]);
  expect(await copy.call('DBSIZE')).toBe(await (await rig.primary.connect()).call('DBSIZE'));
});

test('F2: a frozen primary is replaced, and rejoins as a replica; one that is only busy is not', async () => {
  const ledger = await rig.startLedger();
  const first = rig.primary;
  const { epoch } = rig.shard;

  const spin = `local function now() local time = redis.call('TIME') return time[1] + time[2] / 1e6 end
    local finish = now() + ARGV[1] while now() < finish do end return 1`;
  const seconds = (2.5 * rig.spec.failover.downAfterMs) / 1000;
  expect(await (await first.connect()).call('EVAL', spin, 0, seconds)).toBe(1);
  await ledger.progress();
  expect(rig.shard).toMatchObject({ epoch, primary: first.name });

  first.process?.kill('SIGSTOP');
  await rig.replaced(first);
  await ledger.progress();
  first.process?.kill('SIGCONT');
  await rig.expectWhole(ledger);
  expect((await first.status()).role).toBe('replica');
});

test('F3: the replica that is further ahead is promoted, whichever ordinal it has', async () => {
  const ledger = await rig.startLedger();

  for (const index of [0, 1]) {
    const { primary, replicas } = rig;
    const [behind, ahead] = [replicas[index], replicas[1 - index]];
    rig.network.cut(behind.name, [primary.name, ahead.name]);
    await ledger.progress();
    await primary.stop();
    rig.network.hangUp(primary.name);
    rig.network.heal();

    await rig.replaced(primary);
    expect(rig.shard.primary).toBe(ahead.name);
    await primary.start();
    await rig.ready();
  }
  await rig.expectWhole(ledger);
});

test('F4: no replica copies a primary that came back blank while the controller was away', async () => {
  const ledger = await rig.startLedger();
  const { primary: wiped, replicas } = rig;

  rig.controller.stop();
  await ledger.progress();
  await wiped.wipe();
  await wiped.start();
  for (const replica of replicas) await replica.until('to find its primary gone', ({ primaryLost }) => primaryLost);
  expect(await wiped.status()).toMatchObject({ role: 'replica', voter: false });

  rig.startController();
  await rig.replaced(wiped);
  await rig.expectWhole(ledger);
});

test('F5: every member restarts at a new address, the most stale first', async () => {
  const ledger = await rig.startLedger();
  const [stalest, fresher, primary] = [...rig.replicas, rig.primary];
  await stalest.stop();
  await ledger.progress();
  await Promise.all([fresher.stop(), primary.stop()]);

  await rig.startElsewhere(stalest);
  await rig.until('the stalest to be reached', ({ members }) =>
    members.some(({ name, reachable }) => name === stalest.name && reachable),
  );
  expect((await stalest.status()).role).toBe('replica');
  await rig.startElsewhere(fresher);
  await rig.replaced(primary);
  await rig.startElsewhere(primary);
  await rig.expectWhole(ledger);
});

test("F6: a member's address goes to an agent of another cluster of the same name", async () => {
  const ledger = await rig.startLedger();
  const [gone] = rig.replicas;
  await gone.stop();

  const stranger = rig.outsider(gone.name, { 'token-file': rig.file('other-token', 'another token') });
  stranger.port = gone.port;
  await stranger.start();
  await waitFor('the refusal', () => stranger.output.includes("the token is not this cluster's"));
  await ledger.progress();
  expect(await stranger.status()).toMatchObject({ epoch: 0, last: { seq: 0 } });

  await stranger.stop();
  await gone.start();
  await rig.expectWhole(ledger);
});

test("F9: losing the controller causes no failover; losing the replicas' acknowledgements does", async () => {
  const ledger = await rig.startLedger();
  const { primary, replicas } = rig;
  const { epoch } = rig.shard;

  for (const unreachable of [[primary], rig.members]) {
    rig.network.cut(
      CONTROLLER,
      unreachable.map(({ name }) => name),
    );
    await rig.until(
      'the cut to be noticed',
      ({ members }) => members.filter(({ reachable }) => !reachable).length === unreachable.length,
    );
    // Nothing marks a failover that does not come, so this gives it the time to.
    await sleep(rig.spec.failover.downAfterMs / 2);
    await ledger.progress();
  }
  rig.network.heal();
  await rig.ready();
  expect(rig.shard).toMatchObject({ epoch, primary: primary.name });

  for (const replica of replicas) rig.network.cutOneWay(replica.name, primary.name);
  await rig.replaced(primary);
  await ledger.progress();
  rig.network.heal();
  await rig.expectWhole(ledger);
});
