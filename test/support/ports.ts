import { randomInt } from 'node:crypto';
import net from 'node:net';

const BLOCK = 200;

/**
 * Claims 199 ports for a test, below the range that the kernel gives to outgoing connections. Listening on the
 * block's last port keeps other tests, in any process, out of it.
 */
export async function claimPorts(): Promise<{ base: number; release(): void }> {
  for (;;) {
    const base = randomInt(10_000 / BLOCK, 26_000 / BLOCK) * BLOCK;
    const claim = await tryListen(base + BLOCK - 1);
    const first = claim && (await tryListen(base));
    if (claim && first) {
      await new Promise((resolve) => first.close(resolve));
      return { base, release: () => void claim.close() };
    }
    claim?.close();
  }
}

function tryListen(port: number) {
  return new Promise<net.Server | undefined>((resolve) => {
    const server = net.createServer().on('error', () => resolve(undefined));
    server.listen(port, '127.0.0.1', () => resolve(server.unref()));
  });
}
