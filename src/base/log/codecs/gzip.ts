import { gunzipSync, gzipSync } from 'node:zlib';
import type { Codec } from './codec';

export const gzip: Codec = {
  name: 'gzip',
  compressor: () => Promise.resolve((bytes) => gzipSync(bytes)),
  decompress(bytes, limit) {
    try {
      return gunzipSync(bytes, { maxOutputLength: limit });
    } catch (error) {
      if ((error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw error;
    }
  },
};
