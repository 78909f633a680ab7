// A function may change any object that it is given, and nobody else sees that. A value in state is live until the
// function returns. After that, and for a row from the moment that it is emitted, the engine has its own copy.
import { diskState } from 'tidemark';
import { KINDS } from '../../support/sharing/jobs';
import { expectModelOutput } from '../../support/sharing/runs';
import { tempFolder } from '../../support/temp-folder';

// The cache is so small that values leave memory between records.
const onDisk = () => diskState({ directory: tempFolder(), cacheBytes: 200 });

describe('functions that change and share objects give the output of ones that copy, whatever the commits and restarts', () => {
  test.each(KINDS)('in memory: $kind', ({ kind, weight }) => expectModelOutput({ kind, numRuns: 4 * weight }));

  test.each(KINDS)('on disk: $kind', ({ kind, weight }) =>
    expectModelOutput({ kind, numRuns: weight, backend: onDisk }),
  );
});
