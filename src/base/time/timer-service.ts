import { type Timestamp, toTimeLimit } from './timestamp';

/** Event time follows the watermark, and processing time the wall clock. */
export type TimeDomain = 'event' | 'processing';

/** Timers of the current key, or of the current window in a trigger. There is at most one for each time and domain. */
export interface TimerService {
  /** Sets a timer that fires when the watermark reaches `time`. */
  registerEventTimeTimer(time: Timestamp): void;
  /** Removes the event-time timer at `time`, if there is one. */
  deleteEventTimeTimer(time: Timestamp): void;
  /** Sets a timer that fires by the wall clock. */
  registerProcessingTimeTimer(time: Timestamp): void;
  /** Removes the processing-time timer at `time`, if there is one. */
  deleteProcessingTimeTimer(time: Timestamp): void;
}

/** The timers of one domain, for whichever key or window is current. */
export interface CurrentTimers {
  register(time: number): void;
  delete(time: number): void;
}

/** Makes the `TimerService` that a user's function gets. It checks each time before passing it on. */
export function timerService(event: CurrentTimers, processing: CurrentTimers): TimerService {
  const what = "The timer's time";
  return {
    registerEventTimeTimer: (time) => event.register(toTimeLimit(time, what)),
    deleteEventTimeTimer: (time) => event.delete(toTimeLimit(time, what)),
    registerProcessingTimeTimer: (time) => processing.register(toTimeLimit(time, what)),
    deleteProcessingTimeTimer: (time) => processing.delete(toTimeLimit(time, what)),
  };
}
