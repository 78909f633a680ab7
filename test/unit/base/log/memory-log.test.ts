import { MemoryCluster } from '../../../../src/base/log/memory/memory-cluster';
import { logContract } from '../../../contract/log-contract';

const cluster = new MemoryCluster();

describe('the in-memory log', () => logContract(() => cluster.connect()));
