import { execFile } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { LocalCluster } from '../support/local-cluster.ts';

const INSTALL_TIMEOUT_MS = 600_000;
const run = promisify(execFile);
const root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-install-'));
const env = { ...process.env, npm_config_zstd_napi_local_prebuilds: root };
afterAll(() => fs.rmSync(root, { recursive: true, force: true }));

/**
 * zstd-napi compiles itself, for minutes, wherever it cannot download its binary from GitHub. Its installer looks in
 * this directory first, and so finds the binary that this checkout has.
 */
beforeAll(async () => {
  const directory = 'node_modules/zstd-napi';
  const { name, version, binary } = JSON.parse(fs.readFileSync(`${directory}/package.json`, 'utf8'));
  const archive = `${name}-v${version}-napi-v${binary.napi_versions[0]}-${process.platform}-${process.arch}.tar.gz`;
  await run('tar', ['-czf', path.join(root, archive), '-C', directory, 'build/Release/binding.node']);
});

async function tarball() {
  const { stdout } = await run('npm', ['pack', '--json', '--pack-destination', root]);
  return path.join(root, JSON.parse(stdout.slice(stdout.indexOf('[')))[0].filename);
}

/** npm clones the last commit, and has to build it. */
async function repository() {
  const clone = path.join(root, 'clone');
  await run('git', ['clone', '--quiet', '.', clone]);
  return `git+${pathToFileURL(clone)}`;
}

test.each([
  ['the tarball of npm pack', tarball],
  ['a git+file URL', repository],
])(
  'installed elsewhere from %s, velo up survives the loss of its primary',
  async (_, source) => {
    const project = fs.mkdtempSync(path.join(root, 'project-'));
    fs.writeFileSync(path.join(project, 'package.json'), '{"private": true}');
    await run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', await source()], { cwd: project, env });
    const bin = (name: string) => path.join(project, 'node_modules/.bin', name);
    expect((await run(bin('kubectl-velo'), ['--help'])).stdout).toMatch('Usage: kubectl velo');
    expect(fs.existsSync(path.join(project, 'node_modules/velo/examples/ha.yaml'))).toBe(true);

    const cluster = await LocalCluster.start({}, bin('velo'));
    try {
      await (await cluster.connect()).call('EVAL', "return redis.call('SET', KEYS[1], 'hello')", 1, 'greeting');
      await cluster.killPrimary();
      expect((await cluster.velo('cli', '-e', 'GET greeting')).stdout).toBe('"hello"\n');
    } finally {
      await cluster.stop();
    }
  },
  INSTALL_TIMEOUT_MS,
);
