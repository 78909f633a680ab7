import { basename, extname } from 'node:path';
import { graphOf } from '../../api/topology';
import { TidemarkError } from '../../base/basics/errors';
import { planScript } from '../../sql/plan/script';
import { SqlError } from '../../sql/sql-error';
import { readTextFile } from '../options/config-file';
import type { LoadedApp } from './load-app';

/** Loads a SQL script as a job, which is named by the script's `pipeline.name`, or else after its file. */
export function loadScript(file: string): LoadedApp {
  const script = readTextFile(file, 'The script');
  const nameOf = (stated = basename(file, extname(file))): string => stated.replace(/[^\w.-]+/g, '-');
  try {
    const { app, brokers } = planScript(script, nameOf);
    return { app, graph: graphOf(app, file), kafka: { brokers } };
  } catch (cause) {
    if (!(cause instanceof SqlError)) throw cause;
    throw new TidemarkError(`${file} ${cause.message.replace('Line', 'line')}`, { cause });
  }
}
