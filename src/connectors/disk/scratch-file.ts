import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import type { ScratchFile } from '../../engine/state/cold/cold-store';

/** A scratch file that is unlinked as soon as it is opened, so that not even a crash can leave it behind. */
export class UnlinkedFile implements ScratchFile {
  private readonly descriptor: number;

  /** Writes `bytes` to a new file, which stays in the set `open` until it is discarded. */
  constructor(
    path: string,
    bytes: Buffer,
    private readonly open: Set<UnlinkedFile>,
  ) {
    this.descriptor = openSync(path, 'w+');
    open.add(this);
    unlinkSync(path);
    writeFileSync(this.descriptor, bytes);
  }

  read(into: Buffer, length: number, position: number): void {
    for (let done = 0, got; done < length; done += got) {
      got = readSync(this.descriptor, into, done, length - done, position + done);
      if (got === 0) throw new Error('A scratch file is shorter than it was written.');
    }
  }

  discard(): void {
    if (this.open.delete(this)) closeSync(this.descriptor);
  }
}
