// Who owns an object: what the engine makes right by copying, and what it can only report.
import { Topology, Windows, json, listState, mapState, runLocal, topic, valueState } from 'tidemark';
import { recordingLogger } from '../../../../support/logger';
import { WITH_AND_WITHOUT_RESTARTS, byKey, startJob } from '../../../../support/runs/operator-harness';

const [current, history, table] = [valueState('current'), listState('history'), mapState('table')];
const large = () => Array.from({ length: 500 }, (_, n) => ({ n }));
const processing = (fn, options) => startJob((rows) => rows.keyBy(byKey).process('p', fn), options);

class Counter {
  n = 0;
}
const counterSerde = {
  serialize: ({ n }) => Buffer.from(String(n)),
  deserialize: (bytes) => Object.assign(new Counter(), { n: Number(String(bytes)) }),
};

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  test.each([
    ['small', () => ({ total: 0 })],
    ['large', () => ({ total: 0, rest: large() })],
  ])('a %s value that is stored twice becomes two', async (_size, create) => {
    const job = processing(
      ({ time }, ctx) => {
        const value = ctx.state(current).value() ?? create();
        value.total += time;
        ctx.state(current).update(value);
        ctx.state(history).add(value);
        if (time === 4)
          ctx.emit(
            ctx
              .state(history)
              .get()
              .map(({ total }) => total),
          );
      },
      { restarts },
    );
    await job.left('a@1 a@2 a@3 a@4');
    expect(job.rows()).toEqual([[1, 3, 6, 10]]);
  });

  test('one object that is added to a list again and again keeps each content', async () => {
    const job = processing(
      (_row, ctx) => {
        const value = { n: 0 };
        for (; value.n < 3; value.n++) ctx.state(history).add(value);
        ctx.emit(ctx.state(history).get());
      },
      { restarts },
    );
    await job.left('a');
    expect(job.rows()).toEqual([[{ n: 0 }, { n: 1 }, { n: 2 }]]);
  });

  test('a new value may be filled in after it is stored', async () => {
    const job = processing(
      ({ id }, ctx) => {
        let seen = ctx.state(current).value();
        if (seen === undefined) ctx.state(current).update((seen = new Set()));
        ctx.emit(seen.add(id).size);
      },
      { restarts },
    );
    await job.left('a@1 a@2 a@1');
    expect(job.rows()).toEqual([1, 2, 2]);
  });

  test('a class instance in state is copied by its serde, into other state and into rows', async () => {
    const [counter, counters] = [valueState('c', { serde: counterSerde }), listState('cs', { serde: counterSerde })];
    const count = (_row, ctx) => {
      const value = ctx.state(counter).value() ?? new Counter();
      value.n++;
      ctx.state(counter).update(value);
      ctx.state(counters).add(value);
      ctx.emit({
        value,
        all: ctx
          .state(counters)
          .get()
          .map(({ n }) => n),
      });
    };
    const spoil = ({ value, all }) => ((value.n = -1), all);
    const job = startJob((rows) => rows.keyBy(byKey).process('p', count).map(spoil), { restarts });
    await job.left('a a a');
    expect(job.rows()).toEqual([[1], [1, 2], [1, 2, 3]]);
  });

  test("an accumulator's serde keeps its getters and the links between its parts", async () => {
    const linked = (entry) => ({
      first: entry,
      last: entry,
      get n() {
        return this.first.n;
      },
    });
    const aggregator = {
      createAccumulator: () => linked({ n: 0 }),
      add: (_row, all) => (all.last.n++, all),
      getResult: ({ n }) => n,
      serde: { serialize: ({ n }) => Buffer.of(n), deserialize: ([n]) => linked({ n }) },
    };
    const job = startJob((rows) => rows.keyBy(byKey).countWindow(3).aggregate('w', aggregator), { restarts });
    await job.left('a a a');
    expect(job.rows()).toEqual([3]);
  });

  test('items that are put back into a cleared list stay live', async () => {
    const job = processing(
      (_row, ctx) => {
        const items = ctx.state(history).get();
        ctx.emit(items.map(({ age }) => age));
        ctx.state(history).clear();
        for (const item of [...items, { age: -1 }]) {
          ctx.state(history).add(item);
          item.age++;
        }
      },
      { restarts },
    );
    await job.left('a a a');
    expect(job.rows()).toEqual([[], [0], [1, 0]]);
  });

  test('overlapping windows do not share what a reduce adopts from a record', async () => {
    const adopt = (a, b) => ((b.tally.n += a.tally.n), (a.tally = b.tally), a);
    const job = startJob(
      (rows) =>
        rows
          .map((row) => ({ ...row, tally: { n: 1 } }))
          .keyBy(byKey)
          .window(Windows.sliding(10, 5))
          .reduce('r', adopt, ({ tally }) => tally.n),
      { restarts },
    );
    await job.left('a@1 a@6 a@7 a@8');
    await job.finish();
    expect(job.rows()).toEqual([1, 4, 3]);
  });

  test('an accumulator may start from a constant', async () => {
    const empty = { ids: [] };
    const gather = {
      createAccumulator: () => empty,
      add: ({ id }, all) => (all.ids.push(id), all),
      getResult: (all) => all.ids,
    };
    const job = startJob((rows) => rows.keyBy(byKey).window(Windows.tumbling(10)).aggregate('w', gather), { restarts });
    await job.left('a@1 b@2');
    await job.finish();
    expect([job.rows(), empty]).toEqual([[['a@1'], ['b@2']], { ids: [] }]);
  });
});

describe('a change to a record', () => {
  class Card {
    constructor(
      public key,
      public details,
    ) {}
  }
  const mask = (row) => ((row.details.number = '****'), row);
  const FORMS = {
    'a plain object': ({ key }) => ({ key, details: { number: '4111' } }),
    'a class instance': ({ key }) => new Card(key, { number: '4111' }),
  };
  const BRANCHES = {
    'a sink': (cards) => cards,
    'a process function': (cards) =>
      cards.keyBy(byKey, { alreadyPartitioned: true }).process('p', (card, ctx) => ctx.emit(card)),
  };

  describe.each(Object.entries(FORMS))('that is %s', (_form, make) => {
    test.each(Object.entries(BRANCHES).flatMap((branch) => [true, false].map((first) => [...branch, first])))(
      'is not seen by %s on another branch',
      async (_branch, other, masksFirst) => {
        const [masked, plain] = ['masked', 'plain'].map((name) => topic(name, { value: json() }));
        const job = startJob((rows) => {
          const cards = rows.map(make);
          const lines = [() => cards.map(mask).to(masked), () => other(cards).to(plain)];
          for (const line of masksFirst ? lines : lines.reverse()) line();
        });
        await job.left('a', {}, { key: 'a' });
        const numbers = [masked, plain].map((each) => job.driver.read(each)[0].value.details.number);
        expect(numbers).toEqual(['****', '4111']);
      },
    );
  });

  test('is an error where it has private fields, and so cannot be copied', async () => {
    class Secret {
      #key = 1;
      details = { number: '4111' };
      get key() {
        return this.#key;
      }
    }
    const job = startJob((rows) => {
      const secrets = rows.map(() => new Secret());
      secrets.map(mask).forEach(() => {});
      return secrets;
    });
    await expect(job.left('a')).rejects.toThrow(
      /changed an instance of Secret in a row that others also get.*withSerde/,
    );
  });

  test('is warned of where only a private field could show it', async () => {
    class Tally {
      #n = 0;
      next() {
        return ++this.#n;
      }
    }
    const job = startJob((rows) => {
      const tallies = rows.map(() => new Tally());
      return tallies.map((tally) => tally.next()).union(tallies.map(() => 0));
    });
    await job.left('a');
    expect(job.warnings).toEqual([expect.stringMatching(/shares an instance of Tally .* private fields.*withSerde/)]);
  });

  test('leaves a row that nobody changes as it is, with its constants, getters and matches', async () => {
    const kind = {};
    const describe = (row) => [row.kind === kind, row.twice, row.match.groups.id];
    const job = startJob((rows) => {
      const parsed = rows.flatMap(({ id }) =>
        [...id.matchAll(/(?<id>\d)/g)].map((match) => ({
          kind,
          match,
          get twice() {
            return match[0] * 2;
          },
        })),
      );
      return parsed.map(describe).union(parsed.map(describe));
    });
    await job.left('a@12');
    expect(job.rows()).toEqual([
      [true, 2, '1'],
      [true, 2, '1'],
      [true, 4, '2'],
      [true, 4, '2'],
    ]);
  });

  test('leaves an instance that nobody changes the same object in every branch', async () => {
    const singleton = new Card('k', {});
    const job = startJob((rows) => {
      const tagged = rows.map(() => ({ singleton }));
      const isIt = (row) => row.singleton === singleton;
      return tagged.map(isIt).union(tagged.map(isIt));
    });
    await job.left('a');
    expect(job.rows()).toEqual([true, true]);
  });

  test('in a filter is reported where a shuffle loses it', async () => {
    const job = startJob((rows) =>
      rows
        .filter((row) => (row.seen = true))
        .keyBy(byKey)
        .reduce('r', (a) => a),
    );
    await job.left('a');
    expect(job.warnings).toEqual([expect.stringMatching(/A filter.* after 'left' changed a record.*Make it in a map/)]);
  });
});

describe('a warning names the slip when a function', () => {
  test.each([
    ['small', () => ({ n: 0 })],
    ['large', () => ({ n: 0, rest: large() })],
  ])('changes a %s value that it read in an earlier call', async (_size, create) => {
    let kept;
    const job = processing(({ time }, ctx) => {
      if (time === 1) ctx.state(current).update(create());
      else if (time === 2) kept = ctx.state(current).value();
      else if (time === 3) kept.n++;
      else ctx.emit(ctx.state(current).value().n);
    });
    await job.left('a@1 a@2 a@3 a@4');
    expect(job.rows()).toEqual([0]);
    expect(job.warnings).toEqual([expect.stringMatching(/'p' changed a value .* state 'current' in an earlier call/)]);
  });

  test('puts one object into two large values, unless it is frozen', async () => {
    async function warningsFor(shared) {
      const job = processing((_row, ctx) => {
        if (ctx.state(current).value() === undefined) ctx.state(current).update(large());
        else ctx.state(current).value().push(shared);
      });
      await job.left('a b a b');
      return job.warnings;
    }
    expect(await warningsFor({})).toEqual([expect.stringMatching(/'p' has put one object into two entries/)]);
    expect(await warningsFor(Object.freeze({}))).toEqual([]);
  });

  test('puts one object into two large accumulators, in a local run', async () => {
    const shared = {};
    const app = new Topology('job');
    const aggregator = { createAccumulator: large, add: (_row, all) => (all.push(shared), all), getResult: () => 0 };
    app
      .fromElements(['a', 'b'])
      .keyBy(String)
      .countWindow(5)
      .aggregate('w', aggregator)
      .forEach(() => {});
    const logger = recordingLogger();
    await runLocal(app, { logger });
    expect(logger.lines.warn).toEqual([expect.stringMatching(/'w' has put one object into two entries/)]);
  });

  test.each([
    ['small', { hits: 0 }],
    ['large', { hits: 0, rest: large() }],
  ])('changes a %s broadcast value on the main side', async (_size, rule) => {
    const job = startJob((rows, rules) =>
      rows.connect(rules.broadcast(table)).process('p', {
        processBroadcastElement: (_rule, ctx) => ctx.broadcastState(table).set(0, rule),
        processElement: (_row, ctx) => ctx.emit(ctx.broadcastState(table).get(0).hits++),
      }),
    );
    await job.right('rule');
    await job.left('a a');
    expect(job.rows()).toEqual([0, 0]);
    expect(job.warnings).toEqual([expect.stringMatching(/changed a value of broadcast state 'table' outside/)]);
  });
});

test('a value from an earlier call may be changed and stored again', async () => {
  let kept;
  const job = processing((_row, ctx) => {
    kept ??= ctx.state(current).value();
    ctx.state(current).update(kept ? (kept.n++, kept) : { n: 1 });
    ctx.emit(ctx.state(current).value().n);
  });
  await job.left('a a a');
  expect([job.rows(), job.warnings]).toEqual([[1, 2, 3], []]);
});

test('within one commit, a large value that is rebuilt keeps its parts, and one that is reset takes no constant', async () => {
  const empty = { n: 0, items: [] };
  const [seen, sizes] = [new Set(), []];
  const app = new Topology('job');
  app
    .fromElements(['fill', 'fill', 'count', 'count', 'reset', 'fill'])
    .keyBy(() => 0)
    .process('p', (step, ctx) => {
      const state = ctx.state(current);
      const old = state.value();
      if (old === undefined || step === 'reset') return state.update(empty);
      if (step === 'fill') return void sizes.push(old.items.push(...large()));
      seen.add(old.items);
      state.update({ ...old, n: old.n + 1 });
    });
  await runLocal(app, { logger: recordingLogger() });
  expect([sizes, seen.size, empty]).toEqual([[500, 500], 1, { n: 0, items: [] }]);
});
