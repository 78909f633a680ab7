// The steady traffic and its jobs' settings, which are the same for both systems.
module.exports = {
  PER_SECOND: 2000,
  TICK_MS: 5,
  USERS: 100_000,
  PAGES: 10_000,
  WINDOW_MS: 1000,
  /** Tidemark's bound on out-of-orderness, and Kafka Streams' grace. */
  BOUND_MS: 500,
  /** How long a job has to fall silent after its last row, and how long it is then watched. */
  SETTLE_SECONDS: 15,
  IDLE_SECONDS: 10,
};
