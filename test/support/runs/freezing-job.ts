import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Api } from '../servers/request-gate';
import { tempFolder } from '../temp-folder';
import { waitFor } from '../wait-for';
import type { CountJob } from './count-job';

/**
 * A folder with the job as `app.mjs`, for a worker that stops its own process in the middle of a commit. It does so
 * once, as a request of the kind `api` is about to leave.
 */
export function freezingJob(job: CountJob, api: number) {
  // A transaction's first request comes before its rows, and the others here after them.
  const prelude = `import { existsSync, rmSync, writeFileSync } from 'node:fs';
    import { Socket } from 'node:net';
    const { write } = Socket.prototype;
    let [hasWord, wroteRow] = [false, false];
    Socket.prototype.write = function (request, ...rest) {
      const api = Buffer.isBuffer(request) ? request.readInt16BE(4) : -1;
      wroteRow ||= api === ${Api.Produce} && request.includes('${job.output}') && request.includes('frozen');
      if (api === ${api} && ${api === Api.AddPartitionsToTxn ? 'hasWord' : 'wroteRow'} && existsSync('armed')) {
        rmSync('armed');
        writeFileSync('frozen', '');
        process.kill(process.pid, 'SIGSTOP');
      }
      return write.call(this, request, ...rest);
    };`;
  const cwd = tempFolder({ 'app.mjs': job.source({ prelude, onWord: `hasWord ||= word.startsWith('frozen')` }) });
  return {
    cwd,
    /** Sends words that reach every task, and waits until a worker has frozen while committing them. */
    async freeze(): Promise<void> {
      writeFileSync(join(cwd, 'armed'), '');
      const words = [...'abcdefgh'].map((letter) => `frozen-${letter}`);
      await Promise.all([job.send(words, 0), job.send(words, 1)]);
      await waitFor('the worker to freeze', () => existsSync(join(cwd, 'frozen')));
    },
  };
}
