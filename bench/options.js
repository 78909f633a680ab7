const { Command, InvalidArgumentError } = require('commander');
const { isOurs } = require('./against');
const { DEFAULT_VIEWS, runs, tuningRuns } = require('./workloads');

const FEWEST_VIEWS = 50_000;
const DEFAULT_TURNS = 3;

const atLeast = (lowest) => (text) => {
  if (!/^\d+$/.test(text) || Number(text) < lowest)
    throw new InvalidArgumentError(`It must be a whole number from ${lowest}.`);
  return Number(text);
};

const workloadOf = (label) => label.split(':')[0];
const familyOf = (run) => (isOurs(run) ? 'tidemark' : (run.engine ?? run.system));
const WORKLOADS = [...new Set(Object.keys(runs(DEFAULT_VIEWS)).map(workloadOf))];
const FAMILIES = ['tidemark', 'flink', 'streams', 'limit'];

const someOf = (known) => (text) => {
  const names = text.split(',');
  if (!names.every((name) => known.includes(name))) throw new InvalidArgumentError(`Choose from ${known.join(',')}.`);
  return names;
};

function pattern(text) {
  try {
    return new RegExp(text, 'i');
  } catch (error) {
    throw new InvalidArgumentError(`${error.message}.`);
  }
}

/** The command line's options, with the runs that they select. */
function readOptions() {
  const program = new Command('npm run bench --')
    .description('Runs Tidemark and its peers in turns, on the one broker in KAFKA_BROKERS or on one that it starts.')
    .option('--only <workloads>', `some of ${WORKLOADS.join(',')}`, someOf(WORKLOADS))
    .option('--systems <systems>', `some of ${FAMILIES.join(',')}`, someOf(FAMILIES))
    .option(
      '--match <pattern>',
      "only runs whose label has this text or regular expression, such as 'count, 48.*1 worker'",
      pattern,
    )
    .option(
      '--turns <count>',
      `how often each run is made (default: ${DEFAULT_TURNS}, and 1 for steady runs)`,
      atLeast(1),
    )
    .option('--warm-up <seconds>', 'of a steady run, once it has caught up', atLeast(0), 45)
    .option('--span <seconds>', 'for which a steady run is measured', atLeast(1), 20)
    .option('--profile <folder>', "write a CPU profile of the span there, for each of Tidemark's steady workers")
    .option(
      '--views <count>',
      "the join's page views; other inputs scale with it",
      atLeast(FEWEST_VIEWS),
      DEFAULT_VIEWS,
    )
    .option(
      '--timeout <seconds>',
      "after which a run has failed, not counting a steady run's warm-up and span",
      atLeast(1),
      150,
    )
    .option('--json <file>', 'where the results go', 'bench-results.json')
    .option('--against <ref>', "also make Tidemark's runs on this git commit, and give the ratios")
    .option('--tune', "try the peers' settings once each, by default on the join")
    .parse();
  const {
    tune,
    only = tune ? ['join'] : WORKLOADS,
    systems = FAMILIES,
    match = /^/,
    turns,
    ...options
  } = program.opts();
  const selected = Object.fromEntries(
    Object.entries(runs(options.views))
      .filter(
        ([label, run]) => only.includes(workloadOf(label)) && systems.includes(familyOf(run)) && match.test(label),
      )
      .map(([label, run]) => [label, { ...run, turns: turns ?? (run.system === 'steady' ? 1 : DEFAULT_TURNS) }]),
  );
  const plan = tune
    ? { turns: 1, runs: tuningRuns(selected) }
    : { turns: Math.max(...Object.values(selected).map((run) => run.turns)), runs: selected };
  if (Object.keys(plan.runs).length === 0) program.error('error: these options leave nothing to run.');
  if (options.against !== undefined && !Object.values(plan.runs).some(isOurs))
    program.error("error: --against compares Tidemark's runs, and these options select none.");
  if (options.profile !== undefined && !Object.values(plan.runs).some((run) => run.engine === 'tidemark'))
    program.error("error: --profile is for Tidemark's steady runs, and these options select none.");
  return { ...options, ...plan };
}

module.exports = { atLeast, readOptions };
