import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ratios, runsOfTurn } from '../../../bench/against';
import { Digest, checkCommitted } from '../../../bench/digest';
import { judge, summarise } from '../../../bench/report';
import { projectRoot } from '../../support/cli';
import { describeKafka, kcat, testWithKcat, uniqueName } from '../../support/servers/kafka';
import { tempFolder } from '../../support/temp-folder';
import { sharedAdmin, sharedLog } from '../../support/servers/topics';

const run = (script: string, ...flags: string[]) =>
  promisify(execFile)(process.execPath, [join(projectRoot, 'bench', script), ...flags]);

/** A source archive has no commits. */
const testWithBuild = existsSync(join(projectRoot, '.git')) ? testWithKcat : test.skip;

describeKafka('the benchmark', () => {
  testWithKcat('runs Tidemark, checks its rows, reports them and deletes its topics', async () => {
    const json = join(tempFolder(), 'results.json');
    const flags = ['--only=join,tumbling', '--systems=tidemark', '--turns=1', '--views=50000', `--json=${json}`];
    const running = run('main.js', ...flags);
    const { stdout } = await running;

    const { results } = JSON.parse(readFileSync(json, 'utf8'));
    expect(results.map(({ label, rows }) => [label, rows])).toEqual([
      ['join: Tidemark', 678],
      ['join: Tidemark, shuffled', 678],
      ['join: Tidemark, in SQL', 678],
      ['join: Tidemark, 2 workers', 678],
      ['tumbling: Tidemark', expect.any(Number)],
    ]);
    expect(stdout).toMatch(/\| join: Tidemark, shuffled \| 55,004 \| 678 \|.* 1 of 1 \|/);
    // The broker is the tests', so the benchmark cannot measure it.
    expect(stdout).toMatch(/\| join: Tidemark \|( [^|]+ \|){6} unknown \|/);
    const topics = await (await sharedAdmin()).listTopics();
    expect(topics.filter((name) => name.startsWith('bench-') && name.includes(`-${running.child.pid}-`))).toEqual([]);
  });

  testWithKcat('runs the chosen steady cell once, profiles it, and says what it cannot know', async () => {
    const folder = tempFolder();
    const json = join(folder, 'results.json');
    const flags = ['--match=count, 6 .*1 worker, Tide', '--warm-up=0', '--span=2', `--profile=${folder}`];
    const { stdout } = await run('main.js', ...flags, `--json=${json}`);
    expect(stdout).toMatch(
      /count, 6 partitions, 1 worker, Tidemark \| unknown \| [\d.]+ \| unknown \| unknown .* 1 of 1/,
    );
    expect(JSON.parse(readFileSync(json, 'utf8')).results).toMatchObject([{ droppedAsLate: 0 }]);
    const profile = join(folder, 'steady-count-6-partitions-1-worker-Tidemark-turn1-0.cpuprofile');
    expect(JSON.parse(readFileSync(profile, 'utf8')).samples).not.toEqual([]);
  });

  testWithBuild('builds another commit, and makes each run on both builds', async () => {
    const json = join(tempFolder(), 'results.json');
    const flags = ['--only=stateless', '--systems=tidemark', '--turns=1', '--views=50000', `--json=${json}`];
    const { stdout } = await run('main.js', ...flags, '--against=HEAD');
    expect(stdout).toMatch(
      /\| This build ÷ [0-9a-f]+ \|.*\n.*\n\| stateless: Tidemark \| [\d.]+ \| [\d.]+ .* 2 of 2 \|/,
    );
  });

  testWithKcat('refuses to compare with a commit that does not exist', () =>
    expect(run('main.js', '--systems=tidemark', '--against=no/such/ref')).rejects.toThrow(
      "git finds no commit 'no/such/ref'",
    ),
  );

  test('lets two builds take turns to go first, and divides their medians', () => {
    const runs = { ours: { system: 'tidemark' }, peer: { system: 'flink' } };
    const turn = (number) =>
      runsOfTurn(runs, number, { commit: 'abc', scripts: 'there' }).map(([label, { scripts }]) => [label, scripts]);
    const [ours, theirs, peer] = [
      ['ours', undefined],
      ['ours, at abc', 'there'],
      ['peer', undefined],
    ];
    expect([turn(1), turn(2)]).toEqual([
      [ours, theirs, peer],
      [theirs, ours, peer],
    ]);

    const results = [
      ...[1, 2, 99].map((seconds) => ({ label: 'ours', seconds, cpuSeconds: 3 })),
      { label: 'ours, at abc', seconds: 8, cpuSeconds: 6 },
      { label: 'ours, at abc', error: 'Wrong output' },
    ];
    expect(ratios(summarise(results), 'abc')).toEqual([{ label: 'ours', throughput: 4, cpu: 0.5, passed: 4, runs: 5 }]);
  });

  test("gives a restore's peak memory beside the running job's", async () => {
    const { stdout } = await run('restore/main.js', '--keys=500');
    for (const state of ['500 counters', '100 maps with a ttl and a timer'])
      for (const peak of ['resident set', 'live heap and buffers'])
        expect(stdout).toMatch(new RegExp(`${state} \\| ${peak} \\| this \\| \\d+ \\| \\d+ \\| [\\d.]+ \\|`));
  });

  test('reports a worker that runs out of memory as a result', async () => {
    const { stdout } = await run('restore/main.js', '--keys=100', '--heap=6');
    expect(stdout).toContain('| 100 counters | resident set | this | out of memory |');
  });

  testWithKcat('accepts rows in any order, but none that is missing, repeated or changed', async () => {
    const name = uniqueName('digest');
    await (await sharedLog()).createTopics([{ name, partitions: 1, config: {} }]);
    await kcat(['-P', '-t', name, '-K', ':'], { input: 'a:1\nb:2\n' });
    const check = (...rows) => {
      const digest = new Digest();
      for (const [key, value] of rows) digest.add(key, Buffer.from(value), 0, 1);
      return checkCommitted(name, digest);
    };
    await check('b2', 'a1');
    for (const rows of [['a1'], ['a1', 'b2', 'b2'], ['a1', 'a1'], ['a2', 'b1'], ['a1', 'c2']])
      await expect(check(...rows)).rejects.toThrow('Wrong output');
  });

  test('judges targets by medians, and never passes one with a failed run', () => {
    const flink = { label: 'sessions: Flink', inputs: 100, seconds: 10, cpuSeconds: 10 };
    const ours = [1, 5, 99].map((seconds) => ({ label: 'sessions: Tidemark', inputs: 100, seconds, cpuSeconds: 6 }));
    expect(judge(summarise([flink, ...ours]))).toMatchObject([
      { value: 2, verdict: 'met' },
      { value: 0.6, verdict: 'missed' },
    ]);
    const failed = { label: 'sessions: Tidemark', error: 'Wrong output' };
    expect(judge(summarise([flink, ...ours, failed]))[0].verdict).toBe('a run failed');
  });
});
