import { join } from 'node:path';
import * as tidemark from 'tidemark';
import * as sqlModule from 'tidemark/sql';
import { TestDriver } from 'tidemark/testing';
import { silentLogger } from '../support/logger';
import { tempFolder } from '../support/temp-folder';
import { sample } from '../support/thorough';
import { cases } from './cases';
import { compare, runCase } from './run-case';

const named = cases.map((testCase) => [testCase.name, testCase]);

class QuietDriver extends TestDriver {
  constructor(app, options) {
    super(app, { ...options, logger: silentLogger });
  }
}

class RestartingDriver extends QuietDriver {
  async send(...args) {
    await super.send(...args);
    await this.restart();
  }
}

describe.each([
  ['in one run', QuietDriver, 7],
  ['with a restart after every record', RestartingDriver, 47],
])("Flink's output, %s", (_, Driver, step) => {
  test.each(sample(named, step))('%s', async (_name, testCase) => {
    const actual = await runCase(tidemark, { TestDriver: Driver }, testCase, sqlModule);
    expect(compare(testCase, actual).differences).toEqual([]);
  });
});

describe("Flink's output, on disk with no cache", () => {
  const path = tempFolder();
  let drivers = 0;

  class DiskDriver extends QuietDriver {
    private sent = 0;

    constructor(app, options) {
      super(app, {
        ...options,
        state: tidemark.diskState({ directory: join(path, String(drivers++)), cacheBytes: 1 }),
      });
    }

    async send(...args) {
      await super.send(...args);
      if (++this.sent % 8 === 0) await this.restart();
    }
  }

  test.each(sample(named, 43))('%s', async (_name, testCase) => {
    const actual = await runCase(tidemark, { TestDriver: DiskDriver }, testCase, sqlModule);
    expect(compare(testCase, actual).differences).toEqual([]);
  });
});
