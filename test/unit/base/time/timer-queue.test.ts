import fc from 'fast-check';
import { Timer, TimerQueue } from '../../../../src/base/time/timer-queue';

test('the timer queue acts as a list sorted by time and then order, under any adds, removals and takes', () => {
  const time = fc.oneof({ weight: 9, arbitrary: fc.nat(20) }, { weight: 1, arbitrary: fc.constant(Infinity) });
  const step = fc.tuple(fc.constantFrom('add', 'add', 'add', 'remove', 'take'), time, fc.nat());
  const property = fc.property(fc.array(step, { maxLength: 150, size: 'max' }), (steps) => {
    const queue = new TimerQueue<null>();
    const made: Timer<null>[] = [];
    let sorted: Timer<null>[] = [];
    for (const [action, at, pick] of steps) {
      if (action === 'add') {
        made.push(queue.add(new Timer(at, made.length, null)));
        sorted = [...sorted, made.at(-1)].sort((a, b) => a.time - b.time || a.order - b.order);
      } else if (action === 'take') {
        expect(queue.takeDue(at)).toBe(sorted[0]?.time <= at ? sorted.shift() : undefined);
      } else if (made.length > 0) {
        // It may have fired or been removed already.
        const timer = made[pick % made.length];
        queue.remove(timer);
        sorted = sorted.filter((other) => other !== timer);
      }
      if (queue.size !== sorted.length || queue.nextTime !== sorted[0]?.time) return false;
    }
    return sorted.every((timer) => queue.takeDue(Infinity) === timer) && queue.size === 0;
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('it keeps its order while it grows, has timers moved, and shrinks', () => {
  const queue = new TimerQueue<null>();
  const timers = Array.from({ length: 20_000 }, (_, order) => queue.add(new Timer((order * 7919) % 5003, order, null)));
  for (const timer of timers) if (timer.order % 3 === 0) queue.move(timer, (timer.order * 31) % 5003);
  const kept = timers.filter((timer) => timer.order % 50 === 0 || void queue.remove(timer));
  for (let order = 20_000; order < 20_100; order++) kept.push(queue.add(new Timer(order % 77, order, null)));
  kept.sort((a, b) => a.time - b.time || a.order - b.order);
  expect(kept.map(() => queue.takeDue(Infinity).order)).toEqual(kept.map(({ order }) => order));
  expect(queue.size).toBe(0);
});
