import { spawnSync } from 'node:child_process';
import { join, sep } from 'node:path';
import { messageOf } from '../../base/basics/errors';

const LIBRARY = join(__dirname, '../..') + sep;
const POSITION = /(?:^|\(|at |file:\/\/)((?:\/|[A-Z]:\\)[^()]+?:\d+)(?::\d+)?\)?$/;

/** What went wrong while an app file loaded, with the line of the user's code where that is known. */
export function describeLoadError(error: unknown, path: string): string {
  const message = messageOf(error)
    .replace(/^Transform failed with \d+ errors?:\n/, '')
    .replaceAll(': ERROR: ', ': ')
    .replace(/\nRequire stack:\n- (.*)[^]*/, ', imported from $1');
  if (message.includes('Top-level await')) {
    return `${message}. Name the file .mts or .mjs, or set "type": "module" in its package.json.`;
  }
  let place = error instanceof Error ? placeInUserCode(error.stack) : undefined;
  if (place === undefined && error instanceof SyntaxError && /\.m?js$/.test(path)) {
    // Node tells the line of a syntax error in an ES module only when it prints the error itself.
    const { stderr } = spawnSync(process.execPath, ['--check', path], { encoding: 'utf8' });
    if (stderr.includes(message)) place = placeInUserCode(stderr);
  }
  return place === undefined || message.includes(place) ? message : `${message} (${place})`;
}

function placeInUserCode(stack = ''): string | undefined {
  return stack
    .split('\n')
    .map((line) => POSITION.exec(line)?.[1])
    .find((place) => place !== undefined && !place.includes(LIBRARY) && !place.includes(`${sep}node_modules${sep}`));
}
