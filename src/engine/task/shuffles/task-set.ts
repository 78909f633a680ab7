/** Some of a stage's tasks, as a bitmap in hex, so that equal sets are equal strings. Bit 0 of byte 0 is task 0. */
export type TaskSet = string;

export function taskSet(tasks: readonly number[]): TaskSet {
  const bitmap = Buffer.alloc((Math.max(...tasks) >> 3) + 1);
  for (const task of tasks) bitmap[task >> 3] |= 1 << (task & 7);
  return bitmap.toString('hex');
}

export function tasksIn(set: TaskSet): number[] {
  const bitmap = Buffer.from(set, 'hex');
  const tasks = [];
  for (let task = 0; task < bitmap.length * 8; task++) if (bitmap[task >> 3] & (1 << (task & 7))) tasks.push(task);
  return tasks;
}
