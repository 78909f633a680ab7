// Compares Tidemark's own codecs with the libraries that could replace them: in CPU time, and on awkward input.
const { deepStrictEqual } = require('node:assert');
const { inspect } = require('node:util');

const PARTS = [require('./avro'), require('./csv'), require('./batches')];
const WARM_UPS = 3;
const ROUNDS = 7;
/** A sample repeats its work for this many microseconds of CPU, so that it includes its share of garbage collection. */
const SAMPLE = 30_000;

async function cpuPerCall(work) {
  const start = process.cpuUsage();
  for (let calls = 1; ; calls++) {
    await work();
    const { user, system } = process.cpuUsage(start);
    if (user + system >= SAMPLE) return (user + system) / calls;
  }
}

/** The library's CPU time divided by Tidemark's in each round, in ascending order. The two take turns to go first. */
async function ratios(race) {
  const { name, ours, library, comparable = (value) => value } = race;
  deepStrictEqual(comparable(await ours()), comparable(await library()), `${name}: the two give different values.`);
  const found = [];
  for (let round = -WARM_UPS; round < ROUNDS; round++) {
    const cpu = {};
    for (const side of round % 2 ? ['ours', 'library'] : ['library', 'ours']) cpu[side] = await cpuPerCall(race[side]);
    if (round >= 0) found.push(cpu.library / cpu.ours);
  }
  return found.sort((a, b) => a - b);
}

async function outcome(work) {
  try {
    return inspect(await work(), { depth: 4, breakLength: Infinity, compact: true, maxArrayLength: 4 });
  } catch (error) {
    return `throws: ${error.message.slice(0, 160)}`;
  }
}

async function main() {
  console.log(`The library's CPU time ÷ Tidemark's: the median of ${ROUNDS} rounds, and the range\n`);
  for (const { library, races } of PARTS) {
    for (const race of races) {
      const found = (await ratios(race)).map((ratio) => ratio.toFixed(1));
      console.log(`${race.name.padEnd(32)}${library.padEnd(11)}${found[ROUNDS >> 1]} (${found[0]}–${found.at(-1)})`);
    }
  }
  for (const { library, cases } of PARTS) {
    for (const each of cases) {
      console.log(`\n${each.name}`);
      console.log(`  ${'Tidemark'.padEnd(11)}${await outcome(each.ours)}`);
      console.log(`  ${library.padEnd(11)}${await outcome(each.library)}`);
    }
  }
}

void main();
