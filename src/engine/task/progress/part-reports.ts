import { AssignerOperator } from '../../operators/assigner-operator';
import type { Operator, OperatorCheckpoint } from '../../operators/operator';
import type { OperatorChain } from '../chain/operator-chain';
import { inheritedTimes } from '../time/inherited-times';
import type { ClockReport } from './progress';
import { SourceInput } from '../inputs/source-input';
import type { TaskInput } from '../inputs/task-input';
import type { InputStatus, OperatorStatus } from './task-status';

// What a task's checkpoint, progress and status say of each of its parts.

export function operatorCheckpoint(operator: Operator): OperatorCheckpoint {
  const { watermark, firedUpTo, outputWatermark, lateRecords: late } = operator;
  const inherited = inheritedTimes(operator);
  const { ttls } = operator.context.store;
  return {
    watermark,
    firedUpTo,
    outputWatermark,
    late,
    ...(inherited && { inherited }),
    ...(ttls && { ttls }),
    ...(operator instanceof AssignerOperator && { highest: operator.highest }),
  };
}

export function operatorStatus({
  context: { name, store },
  firedUpTo: watermark,
  lateRecords,
  timerCount,
}: Operator): OperatorStatus {
  return { name, watermark, late: lateRecords, stateEntries: store.size, stateBytes: store.bytes, timers: timerCount };
}

export function inputProgress({ spec, position, bounds, outputWatermark: watermark, idle }: TaskInput): InputStatus {
  const { topic, partition, source, broadcast } = spec;
  const lag = Math.max((bounds?.stable ?? position) - position, 0);
  return { topic, partition, source: source?.name, broadcast: broadcast !== undefined, position, lag, watermark, idle };
}

/**
 * A report on each source partition and assigner that makes the task's watermarks. A source whose watermarks an
 * assigner replaces is left out.
 */
export function clockReports({ watermarkSources, operators }: OperatorChain): ClockReport[] {
  return watermarkSources.flatMap((origin): ClockReport[] => {
    const state = { watermark: origin.outputWatermark, idle: origin.idle };
    if (origin instanceof SourceInput) {
      const { name, watermarks } = origin.source;
      return [{ kind: 'source', name, ...state, idleness: watermarks.idleness, ...origin.jumps.seen }];
    }
    const assigner = operators.find((operator) => operator.origin === origin);
    if (!(assigner instanceof AssignerOperator)) return [];
    const { context, settings, highest } = assigner;
    return [{ kind: 'assigner', name: context.name, ...state, idleness: settings.idleness, highest }];
  });
}
