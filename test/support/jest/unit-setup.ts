import { isThorough } from '../thorough';

// Only a guard against hangs: a busy machine must not fail a test.
jest.setTimeout(isThorough ? 300_000 : 60_000);

// The integration tests' broker is not for these, and the command would take it as a setting.
delete process.env.KAFKA_BROKERS;
