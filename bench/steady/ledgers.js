// What each job owes for the views sent so far. Both ledgers have the same methods:
//   sent(view)         notes an input
//   read(key, text)    throws unless the row is owed, and gives the time from which its latency counts
//   missing(from, to)  how many inputs no row has accounted for, of those whose rows were due in that stretch
const { BOUND_MS, WINDOW_MS } = require('./shape');

const wrong = (key, text, why) => new Error(`Wrong output: the row ${text} with key '${key}' ${why}.`);

/** Numbers of inputs, by the time at which their row is due and by page. */
class Owed {
  #byTime = new Map();

  get(time, page) {
    return this.#byTime.get(time)?.get(page) ?? 0;
  }

  add(time, page, count) {
    const pages = this.#byTime.get(time) ?? new Map();
    const left = this.get(time, page) + count;
    if (left > 0) pages.set(page, left);
    else pages.delete(page);
    if (pages.size > 0) this.#byTime.set(time, pages);
    else this.#byTime.delete(time);
  }

  between(from, to) {
    let total = 0;
    for (const [time, pages] of this.#byTime)
      if (time >= from && time < to) for (const count of pages.values()) total += count;
    return total;
  }
}

/** One row for each view, with its time. A page's counts rise by one. */
class CountLedger {
  #owed = new Owed();
  #counts = new Map();

  sent({ page, time }) {
    this.#owed.add(time, page, 1);
  }

  read(page, text) {
    const { time } = JSON.parse(text);
    const count = (this.#counts.get(page) ?? 0) + 1;
    const expected = JSON.stringify({ page, count, time });
    if (text !== expected) throw wrong(page, text, `should be ${expected}`);
    if (this.#owed.get(time, page) === 0) throw wrong(page, text, 'is for no view, or for one that has had its row');
    this.#counts.set(page, count);
    this.#owed.add(time, page, -1);
    return time;
  }

  missing(from, to) {
    return this.#owed.between(from, to);
  }
}

const closingTime = (start) => start + WINDOW_MS + BOUND_MS;

/** One row for each page and window. With `mayDrop` a count can be too low, and the rest of it stays missing. */
class WindowLedger {
  #owed = new Owed();
  #shortRows = new Set();
  #mayDrop;

  constructor({ mayDrop }) {
    this.#mayDrop = mayDrop;
  }

  sent({ page, time }) {
    this.#owed.add(closingTime(time - (time % WINDOW_MS)), page, 1);
  }

  read(page, text) {
    const { start, count } = JSON.parse(text);
    const [time, id] = [closingTime(start), `${page} ${start}`];
    const owed = this.#shortRows.has(id) ? 0 : this.#owed.get(time, page);
    if (owed === 0) throw wrong(page, text, 'is for an empty window, or for one that has had its row');
    const isShort = this.#mayDrop && count > 0 && count < owed;
    const expected = JSON.stringify({ page, start, count: isShort ? count : owed });
    if (text !== expected) throw wrong(page, text, `should be ${expected}`);
    if (isShort) this.#shortRows.add(id);
    this.#owed.add(time, page, -count);
    return time;
  }

  missing(from, to) {
    return this.#owed.between(from, to);
  }
}

module.exports = { CountLedger, WindowLedger };
