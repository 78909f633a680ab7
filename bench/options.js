const { Command, InvalidArgumentError } = require('commander');
const { isOurs } = require('./against');
const { DEFAULT_VIEWS, runs, tuningRuns } = require('./workloads');

const FEWEST_VIEWS = 50_000;

const atLeast = (lowest) => (text) => {
  if (!/^\d+$/.test(text) || Number(text) < lowest)
    throw new InvalidArgumentError(`It must be a whole number from ${lowest}.`);
  return Number(text);
};

const workloadOf = (label) => label.split(':')[0];
const familyOf = (run) => (isOurs(run) ? 'tidemark' : run.system);
const WORKLOADS = [...new Set(Object.keys(runs(DEFAULT_VIEWS)).map(workloadOf))];
const FAMILIES = ['tidemark', 'flink', 'streams', 'limit'];

const someOf = (known) => (text) => {
  const names = text.split(',');
  if (!names.every((name) => known.includes(name))) throw new InvalidArgumentError(`Choose from ${known.join(',')}.`);
  return names;
};

/** The command line's options, with the runs that they select. */
function readOptions() {
  const program = new Command('npm run bench --')
    .description('Runs Tidemark and its peers in turns, on the one broker in KAFKA_BROKERS or on one that it starts.')
    .option('--only <workloads>', `some of ${WORKLOADS.join(',')}`, someOf(WORKLOADS))
    .option('--systems <systems>', `some of ${FAMILIES.join(',')}`, someOf(FAMILIES))
    .option('--turns <count>', 'how often each run is made', atLeast(1), 3)
    .option(
      '--views <count>',
      "the join's page views; other inputs scale with it",
      atLeast(FEWEST_VIEWS),
      DEFAULT_VIEWS,
    )
    .option('--timeout <seconds>', 'after which a run has failed', atLeast(1), 150)
    .option('--json <file>', 'where the results go', 'bench-results.json')
    .option('--against <ref>', "also make Tidemark's runs on this git commit, and give the ratios")
    .option('--tune', "try the peers' settings once each, by default on the join")
    .parse();
  const { tune, only = tune ? ['join'] : WORKLOADS, systems = FAMILIES, ...options } = program.opts();
  const selected = Object.fromEntries(
    Object.entries(runs(options.views)).filter(
      ([label, run]) => only.includes(workloadOf(label)) && systems.includes(familyOf(run)),
    ),
  );
  const plan = tune ? { turns: 1, runs: tuningRuns(selected) } : { runs: selected };
  if (Object.keys(plan.runs).length === 0) program.error('error: these options leave nothing to run.');
  if (options.against !== undefined && !Object.values(plan.runs).some(isOurs))
    program.error("error: --against compares Tidemark's runs, and these options select none.");
  return { ...options, ...plan };
}

module.exports = { atLeast, readOptions };
