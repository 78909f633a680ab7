import { join } from 'node:path';
import { diskState, memoryState } from 'tidemark';
import { DiskCopy } from '../../../../src/connectors/disk/disk-copy';
import { openDatabase } from '../../../../src/connectors/disk/lmdb';
import { backendContract } from '../../../contract/backend-contract';
import { tempFolder } from '../../../support/temp-folder';

describe('memoryState', () => backendContract({ create: memoryState }));

describe.each([
  ['its usual cache', undefined],
  ['no cache', 1],
])('diskState with %s', (_, cacheBytes) => {
  let directory: string;
  backendContract({
    create: () => diskState({ directory: (directory = tempFolder()), cacheBytes }),
    async tablesInCopy(changelog) {
      const db = openDatabase(join(directory, 'job', `${changelog.slice('job-'.length)}-0`, 'state.mdb'));
      const names = new DiskCopy(db).tables().map(({ name }) => name);
      await db.close();
      return names;
    },
  });
});
