import { Windows, operatorListState, outputTag, valueState } from 'tidemark';
import { WITH_AND_WITHOUT_RESTARTS, byKey, expectNoState, startJob } from '../../../../support/runs/operator-harness';

const total = valueState('total');

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  test('processing-time timers fire once for each key and time, in order, unless deleted', async () => {
    const fn = {
      processElement(row, { timers }) {
        if (row.cancel) timers.deleteProcessingTimeTimer(row.time);
        else timers.registerProcessingTimeTimer(row.time);
      },
      onTimer: (time, ctx) => ctx.emit([ctx.key, time, ctx.currentProcessingTime, ctx.timeDomain]),
    };
    const job = startJob((rows) => rows.keyBy(byKey).process('timers', fn), { restarts });
    await job.left('a@30 b@10 a@20 a@30 b@20');
    await job.left('a@20', { cancel: true });
    await job.wait(100);
    expect(job.rows()).toEqual([
      ['b', 10, 10, 'processing'],
      ['b', 20, 20, 'processing'],
      ['a', 30, 30, 'processing'],
    ]);
    expectNoState(job);
  });

  test('a row from a processing-time timer is on time for a window', async () => {
    const fn = {
      processElement: (_row, ctx) => ctx.timers.registerProcessingTimeTimer(5),
      onTimer: (_time, ctx) => ctx.emit('tick'),
    };
    const job = startJob((rows) => rows.keyBy(byKey).process('tick', fn).windowAll(Windows.tumbling(10)).count('n'), {
      restarts,
    });
    await job.left('a@1000');
    await job.wait(5);
    await job.finish();
    expect(job.stampedRows()).toEqual([[1, 1009]]);
  });

  test('a timer at infinity fires at the end of input', async () => {
    const fn = {
      processElement: (_row, ctx) => ctx.timers.registerEventTimeTimer(Infinity),
      onTimer: (_time, ctx) => ctx.emit(ctx.key),
    };
    const job = startJob((rows) => rows.keyBy(byKey).process('last', fn), { restarts });
    await job.left('a@1 a@999');
    expect(job.rows()).toEqual([]);
    await job.finish();
    expect(job.rows()).toEqual(['a']);
  });

  test.each(['left', 'right'])('connected streams share state by key, with the %s side first', async (first) => {
    const add = (amount) => (_row, ctx) => {
      ctx.state(total).update((ctx.state(total).value() ?? 0) + amount);
      if (ctx.state(total).value() === 11) ctx.emit(ctx.key);
    };
    const fn = { processElement1: add(1), processElement2: add(10) };
    const job = startJob((left, right) => left.connect(right).keyBy(byKey, byKey).process('both', fn), {
      restarts,
      partitions: 3,
    });
    await job[first]('a b c');
    await job[first === 'left' ? 'right' : 'left']('c d a');
    expect(job.rows().sort()).toEqual(['a', 'c']);
  });

  const keepingAHandle = {
    'a plain object': () => ({
      open(ctx) {
        this.total = ctx.state(total);
      },
      processElement(_row, ctx) {
        count(this.total, ctx);
      },
    }),
    'a closure': () => {
      let handle;
      return { open: (ctx) => void (handle = ctx.state(total)), processElement: (_row, ctx) => count(handle, ctx) };
    },
    'a class instance': () =>
      new (class {
        #total;
        open(ctx) {
          this.#total = ctx.state(total);
        }
        processElement(_row, ctx) {
          count(this.#total, ctx);
        }
      })(),
  };
  function count(state, ctx) {
    state.update((state.value() ?? 0) + 1);
    ctx.emit(ctx.key + state.value());
  }

  test.each(Object.keys(keepingAHandle))('a state handle that open keeps in %s serves every task', async (where) => {
    const job = startJob((rows) => rows.keyBy(byKey).process('count', keepingAHandle[where]()), {
      restarts,
      partitions: 3,
    });
    await job.left('a b c d e a b c d e');
    expect(job.rows().sort().join(' ')).toBe('a1 a2 b1 b2 c1 c2 d1 d2 e1 e2');
  });

  test('open can read back the operator state of its own task', async () => {
    const seen = operatorListState('seen');
    const fn = {
      open(ctx) {
        this.ids = ctx.state(seen).get();
      },
      processElement(row, ctx) {
        this.ids.push(row.id);
        ctx.state(seen).update(this.ids);
        ctx.emit(this.ids.join(''));
      },
    };
    const job = startJob((rows) => rows.process('seen', fn), { restarts, partitions: 2 });
    await job.left('a b c d');
    expect(job.rows()).toEqual(['a', 'ac', 'b', 'bd']);
  });
});

test('open and close run once for each task and start, each task with its own this', async () => {
  const calls = [];
  const lifecycle = {
    open({ operatorName, partition, taskCount }) {
      this.task = operatorName + ' ' + partition + '/' + taskCount;
      calls.push('open ' + this.task);
    },
    close() {
      calls.push('close ' + this.task);
    },
  };
  const fn = {
    ...lifecycle,
    process(_values, ctx) {
      ctx.emit(this.task);
    },
  };
  const job = startJob((rows) => rows.keyBy(byKey).window(Windows.tumbling(10)).process('w', fn), { partitions: 2 });
  await job.left('a b c d e');
  await job.driver.restart();
  await job.finish();
  const oneRun = ['open w 0/2', 'open w 1/2', 'close w 0/2', 'close w 1/2'];
  expect(calls).toEqual([...oneRun, ...oneRun]);
  expect(new Set(job.rows())).toEqual(new Set(['w 0/2', 'w 1/2']));
});

test('connected streams map and flatMap each side with its own function', async () => {
  const job = startJob((left, right) => {
    const both = left.connect(right);
    const keyed = both.keyBy(byKey, byKey);
    return both
      .map(
        () => 'L',
        () => 'R',
      )
      .union(
        keyed.flatMap(
          () => ['l', 'l'],
          () => [],
        ),
      );
  });
  await job.left('a@1');
  await job.right('a@2');
  expect(job.stampedRows()).toEqual([
    ['L', 1],
    ['l', 1],
    ['l', 1],
    ['R', 2],
  ]);
});

test('connected streams with no key reach their own handlers', async () => {
  const fn = {
    processElement1: (row, ctx) => ctx.emit('L' + row.id),
    processElement2: (row, ctx) => ctx.emit('R' + row.id),
  };
  const job = startJob((left, right) => left.connect(right).process('both', fn));
  await job.right('a');
  await job.left('b');
  expect(job.rows()).toEqual(['Ra', 'Lb']);
});

test('a side output keeps event time, feeds every stream that reads it, and may go unread', async () => {
  const [odd, unread] = [outputTag('odd'), outputTag('unread')];
  const job = startJob((rows) => {
    const split = rows.process('split', (row, ctx) => ctx.output(row.time % 2 ? odd : unread, row.id));
    return split.sideOutput(odd).union(split.sideOutput(odd).windowAll(Windows.tumbling(10)).count('n'));
  });
  await job.left('a@1 a@2 a@3 a@10');
  expect(job.stampedRows()).toEqual([
    ['a@1', 1],
    ['a@3', 3],
    [2, 9],
  ]);
});

test('a timer that always sets another is stopped at the end of input', async () => {
  const again = (time, ctx) => ctx.timers.registerEventTimeTimer(time + 1);
  const job = startJob((rows) =>
    rows.keyBy(byKey).process('loop', { processElement: (row, ctx) => again(row.time, ctx), onTimer: again }),
  );
  await job.left('a@1');
  await expect(job.finish()).rejects.toThrow(/'loop'.*keeps registering another/s);
});

test.each([
  ['keyed state', (ctx) => ctx.state(total).value()],
  ['a timer', (ctx) => ctx.timers.registerEventTimeTimer(1)],
])('%s with no key is an error that names keyBy', async (_what, use) => {
  const job = startJob((rows) => rows.process('plain', (_row, ctx) => use(ctx)));
  await expect(job.left('a')).rejects.toThrow(/'plain'.*need keyBy/s);
});
