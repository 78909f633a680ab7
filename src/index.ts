// Building a job
export { Topology, type TopologyOptions } from './api/topology';
export { type Topic, type TopicOptions, type TopicRecord, topic } from './api/sources/topic';
export type { EmbeddedSourceOptions, SourceOptions, StartFrom } from './api/sources/source-options';
export type { SourceOutput } from './engine/plan/embedded-feed';
export type { Headers, HeadersInit, HeaderValue } from './base/log/headers';
export type { Duration } from './base/basics/duration';
export type { Key } from './base/serde/keys/keys';

// Streams
export type { SinkOptions, Stream } from './api/stream';
export type { MapAsyncOptions } from './api/map-async';
export type { AsyncContext } from './engine/operators/async-operator';
export type { KeyByOptions } from './api/key-by';
export type { KeyedStream } from './api/keyed-stream';
export type { ComparableField, FieldOf, SummableField } from './engine/operators/field-folds';
export type { ConnectedStreams, KeyedConnectedStreams, StreamConnection } from './api/connected-streams';
export type { BroadcastConnection, BroadcastStream, KeyedBroadcastConnection } from './api/broadcast';
export type { IntervalJoin, IntervalJoinContext, IntervalJoinStart } from './api/joins/interval-join';
export type { RegularJoin, TemporalJoin } from './api/joins/regular-and-temporal-joins';
export type { OverFrame, OverWindow } from './api/windows/over-window';
export type { CoGroup, CoGroupStart, JoinStart, RightKeyStep, WindowJoin } from './api/joins/window-join';
export type { WindowBuilder } from './api/windows/window-settings';
export type { WindowedStream, WindowFn } from './api/windows/windowed-stream';

// Serialisation
export type { PrepareContext, Serde, SerdeContext } from './base/serde/serde';
export { bytes, json, string } from './base/serde/basic-serdes';
export { type AvroOptions, type AvroSchema, avro } from './base/serde/avro/avro';
export { type SchemaRegistry, schemaRegistry } from './base/serde/registry/schema-registry';
export type { RegistryAuth, SchemaRegistryOptions } from './base/serde/registry/registry-options';
export type { Subject, SubjectContext } from './base/serde/registry/subjects';

// Time and windows
export type { Timestamp } from './base/time/timestamp';
export type { TimeDomain, TimerService } from './base/time/timer-service';
export {
  type WatermarkGenerator,
  type WatermarkOutput,
  type WatermarkStrategy,
  Watermarks,
} from './base/time/watermarks';
export {
  type AlignedWindowOptions,
  type Window,
  type WindowAssigner,
  type WindowOptions,
  Windows,
} from './engine/operators/windows/assigners';
export type { Trigger, TriggerContext, TriggerResult } from './engine/operators/windows/trigger';
export { type ProcessingTimeoutOptions, Triggers } from './engine/operators/windows/triggers';
export {
  type Eviction,
  type Evictor,
  type EvictorContext,
  type EvictorOptions,
  Evictors,
  type WindowElement,
} from './engine/operators/windows/evictors';
export type { WindowContext, WindowInfo } from './engine/operators/windows/window-context';

// Process functions and state
export type {
  BroadcastProcessFunction,
  CoProcessFunction,
  KeyedBroadcastProcessFunction,
  KeyedCoProcessFunction,
  KeyedProcessFunction,
  ProcessFunction,
  WithLifecycle,
} from './api/process-functions';
export type {
  BroadcastContext,
  BroadcastReader,
  KeyedBroadcastContext,
  KeyedContext,
  Lifecycle,
  OpenContext,
  OutputContext,
  ProcessContext,
  TimerContext,
} from './engine/operators/process/contexts';
export { type OutputTag, type OutputTagFor, outputTag } from './engine/operators/process/output-tag';
export {
  type KeyedStateDescriptor,
  type MapStateDescriptor,
  type OperatorStateDescriptor,
  type StateDescriptor,
  type StateKind,
  type StateOptions,
  aggregatingState,
  listState,
  mapState,
  operatorListState,
  reducingState,
  unionListState,
  valueState,
} from './engine/state/handles/descriptors';
export type {
  AggregatingState,
  Aggregator,
  ListState,
  MapState,
  ReadonlyMapState,
  ReducingState,
  ValueState,
} from './engine/state/handles/state-types';

// Running a job
export { Worker, type WorkerOptions } from './entry/worker';
export type { KafkaConfig } from './connectors/kafka/kafka-log';
export type { HttpOptions } from './monitoring/http/http-options';
export type { QueryOptions } from './runtime/worker/queries/query';
export type { QueryResult } from './engine/state/handles/key-snapshot';
export { type RunLocalOptions, runLocal } from './entry/run-local';
export type { LocalInputs, LocalRecord } from './runtime/local/embedded-sources';
export type { SendOptions } from './runtime/local/local-cluster';
export { type ReadCommittedOptions, readCommitted } from './entry/read-committed';
export type { StateBackend } from './engine/state/changelog/backend';
export { memoryState } from './engine/state/changelog/memory-backend';
export { type DiskStateOptions, diskState } from './connectors/disk/disk-state';
export type { Compression } from './base/log/compression';
export type { Logger } from './base/basics/logger';
export type { TimeHolder, WorkerStatus } from './runtime/worker/status';
export type {
  InputStatus,
  JobCounters,
  OperatorStatus,
  RestoreProgress,
  TaskStatus,
} from './engine/task/progress/task-status';
export { TidemarkError, UnavailableError } from './base/basics/errors';
export { RecordError } from './engine/task/chain/step-failure';
