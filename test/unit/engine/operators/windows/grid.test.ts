import fc from 'fast-check';
import { Triggers, Windows, json, outputTag, valueState } from 'tidemark';
import { byKey, startJob } from '../../../../support/runs/operator-harness';

const late = outputTag('late');
const firings = valueState('firings');
const increment = (counter) => (counter.update((counter.value() ?? 0) + 1), counter.value());

/** The order of its records shows in its result, and it starts as `undefined`. */
const inOrder = {
  createAccumulator: () => undefined,
  add: ({ id }, text) => `${text ?? ''}${id};`,
  getResult: (text) => text,
};

const anyAssigner = fc
  .tuple(
    fc.constantFrom('tumbling', 'sliding', 'cumulate'),
    fc.integer({ min: 1, max: 7 }),
    fc.integer({ min: 1, max: 20 }),
    fc.integer({ min: -6, max: 6 }),
  )
  .map(([kind, step, size, shift]) => {
    const options = { offset: shift % step };
    if (kind === 'tumbling') return Windows.tumbling(step, options);
    return kind === 'sliding' ? Windows.sliding(size, step, options) : Windows.cumulate(size * step, step, options);
  });
const anyRecord = fc.tuple(
  fc.constantFrom('a', 'b'),
  fc.oneof(fc.integer({ min: -30, max: 30 }), fc.integer({ min: 230, max: 290 })),
);

test('windows with the default trigger give what the same trigger does when it is the user’s own', async () => {
  await fc.assert(
    fc.asyncProperty(
      anyAssigner,
      fc.array(anyRecord, { minLength: 5, maxLength: 14 }),
      fc.constantFrom(0, 25, 400),
      fc.boolean(),
      async (assigner, records, bound, withSerde) => {
        async function rowsUnder(trigger, restarts) {
          const job = startJob(
            (left) => {
              const windowed = left.keyBy(byKey).window(assigner).trigger(trigger).sideOutputLateData(late);
              const rows = windowed.aggregate(
                'windows',
                { ...inOrder, serde: withSerde ? json() : undefined },
                (text, ctx) => {
                  return [
                    ctx.key,
                    ctx.window,
                    text,
                    increment(ctx.windowState(firings)),
                    increment(ctx.globalState(firings)),
                  ];
                },
              );
              return rows.union(rows.sideOutput(late));
            },
            { bound, restarts },
          );
          const steps = [];
          const note = () =>
            steps.push(
              job
                .stampedRows()
                .map((row) => JSON.stringify(row))
                .sort(),
            );
          for (const [key, time] of records) note(await job.left(`${key}@${time}`));
          note(await job.finish());
          return [steps, job.late(), job.inMemory()];
        }
        expect(await rowsUnder(Triggers.eventTime(), true)).toEqual(
          await rowsUnder({ ...Triggers.eventTime() }, false),
        );
      },
    ),
    { seed: 11, numRuns: 50 },
  );
});
