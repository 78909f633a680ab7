import { spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { projectRoot } from '../../support/cli';
import { describeLocalKafka, waitFor } from '../../support/servers/kafka';

describeLocalKafka('the local cluster that fault tests stand on', () => {
  test('goes away with its data when its owner is killed', async () => {
    const script = `require('./test/support/servers/local-kafka').startLocalKafka()
      .then(({ nodes: [node] }) => console.log(JSON.stringify({ pid: node.pid, data: node.dataDirectory })))`;
    const owner = spawn(process.execPath, ['--require', 'tsx/cjs', '--eval', script], {
      cwd: projectRoot,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    let output = '';
    owner.stdout.on('data', (chunk) => (output += chunk));
    await waitFor('the node to start', () => output.endsWith('\n'), 180_000).finally(() => owner.kill('SIGKILL'));

    const { pid, data } = JSON.parse(output);
    await waitFor('the node and its data to go', () => !isRunning(pid) && !existsSync(data));
  });
});

function isRunning(pid: number): boolean {
  // An orphan stays a zombie where the first process does not reap, as in many containers.
  return /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout);
}
