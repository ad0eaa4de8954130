export type { Counts } from './engine/counts.js';
export type { DeadLetter } from './engine/dead-letter.js';
export { MillraceError, UsageError } from './errors.js';
export type { Duration } from './event/duration.js';
export type { Envelope, Event, Fields, Headers, Key, Origin } from './event/event.js';
export { type Field, type FieldName, type FieldPath, fieldPath } from './event/field.js';
export { textOf } from './event/json.js';
export type { TimeFormat, TimeReading, TimeWriting } from './event/time-format/time-format.js';
export { type AvroFormat, type AvroOptions, avro } from './formats/avro/avro.js';
export { type CriRecord, cri, type DockerRecord, dockerJson } from './formats/container-logs.js';
export { type CsvOptions, csv, type TsvOptions, tsv } from './formats/csv.js';
export type { FieldOptions, FieldType, FieldTypes } from './formats/field-types.js';
export type { AnyParser, Formatter, Parser, Preparation, Target, TimeField } from './formats/format.js';
export type { InputFormat } from './formats/input-formats.js';
export { json } from './formats/json.js';
export { type JsonSchemaOptions, jsonSchema } from './formats/json-schema.js';
export { logfmt } from './formats/logfmt.js';
export { type LtsvOptions, ltsv } from './formats/ltsv.js';
export { messagePack } from './formats/message-pack.js';
export { type OutFileOptions, outFile } from './formats/out-file.js';
export { type ProtobufOptions, protobuf } from './formats/protobuf/protobuf.js';
export type { TimeOption } from './formats/record-time.js';
export { type RegexpOptions, regexp } from './formats/regexp.js';
export type { SchemaFormat } from './formats/registry/format.js';
export type { RegistryOptions, SchemaReference } from './formats/registry/registry.js';
export { type SyslogOptions, type SyslogRecord, syslog } from './formats/syslog.js';
export { type TextOptions, text } from './formats/text.js';
export {
  type Apache2Record,
  type ApacheErrorRecord,
  type ApacheRecord,
  apache,
  apache2,
  apacheError,
  type NginxRecord,
  nginx,
} from './formats/web-logs.js';
export type { ClusterOptions } from './kafka/access.js';
export type { KafkaJsConfig, SecurityOptions, Token, TokenProvider } from './kafka/security/options.js';
export type { Logger, LogLevel } from './log.js';
export type { HttpOptions } from './monitor/options.js';
export type { QueryOptions, RangeOptions, StateEntry, StatePage, StateStore } from './monitor/queries/state-store.js';
export {
  aggregate,
  count,
  reduce,
} from './operators/aggregation/aggregate.js';
export { type Aggregator, max, mean, min, sum, tally } from './operators/aggregation/aggregators.js';
export { distinct } from './operators/aggregation/distinct.js';
export { first, last } from './operators/aggregation/first-last.js';
export { percentiles } from './operators/aggregation/percentiles.js';
export type { Aggregated, AggregateOptions, AggregateStream } from './operators/aggregation/steps.js';
export { top } from './operators/aggregation/top.js';
export type { Window } from './operators/aggregation/windows.js';
export { type Absence, type AbsentOptions, absent } from './operators/alerts/absent.js';
export { type SequenceMatch, type SequenceOptions, sequence } from './operators/alerts/sequence.js';
export { PermanentError } from './operators/calls.js';
export { type ConcatStream, concat } from './operators/concat/concat.js';
export type { ConcatOptions } from './operators/concat/options.js';
export { type DedupeOptions, dedupe, type ThrottleOptions, throttle } from './operators/dedupe.js';
export {
  type DescribeExceptionOptions,
  describeException,
} from './operators/exceptions/describe/describe-exception.js';
export type { ExceptionDescription } from './operators/exceptions/describe/describe-trace.js';
export {
  type DetectExceptionsOptions,
  detectExceptions,
  type ExceptionInfo,
} from './operators/exceptions/detect-exceptions.js';
export type { Grammar, GrammarRule } from './operators/exceptions/grammar.js';
export type { Language } from './operators/exceptions/languages/index.js';
export { type ExtractPairsOptions, extractPairs } from './operators/extract-pairs.js';
export { keepFields, removeFields, setFields } from './operators/fields.js';
export { type FormatOptions, format } from './operators/format.js';
export { type Conditions, type GrepOptions, grep } from './operators/grep.js';
export type { GroupBy } from './operators/group-key.js';
export { type InjectOptions, inject } from './operators/inject.js';
export { type JoinOptions, join } from './operators/joins/join.js';
export type { Joined, JoinType } from './operators/joins/sides.js';
export {
  type ForeignKeyOptions,
  joinGlobalTable,
  joinTable,
  joinTables,
  type TableJoinOptions,
} from './operators/joins/table-joins.js';
export { type KubernetesOptions, type KubernetesRecord, kubernetes } from './operators/kubernetes/kubernetes.js';
export type { Level } from './operators/kubernetes/level.js';
export { type LookupOptions, lookup } from './operators/lookup.js';
export { type MapAsyncOptions, mapAsync } from './operators/map-async.js';
export { type ParseOptions, parse } from './operators/parse.js';
export { type PatternsOptions, patterns } from './operators/patterns/patterns.js';
export type { Pattern } from './operators/patterns/template.js';
export { type RedactOptions, redact } from './operators/redact/redact.js';
export { type KeyRule, type RenameKeysOptions, renameKeys } from './operators/rename-keys.js';
export type { Replacement } from './operators/replacement.js';
export { type RewriteRule, rewrite } from './operators/rewrite.js';
export { type SampleOptions, sample } from './operators/sampling/sample.js';
export { type TailSampleOptions, tailSample } from './operators/sampling/tail-sample.js';
export { type WithContextOptions, withContext } from './operators/sampling/with-context.js';
export { type CollectOptions, type CollectStream, collect } from './operators/sessions/collect.js';
export { type CombineOptions, combine, type SessionEdge } from './operators/sessions/combine.js';
export { type AggregatedRows, type AggregateRowsOptions, aggregateRows } from './operators/tables/aggregate-rows.js';
export { filterRows, type LatestOptions, latest, mapRows } from './operators/tables/rows.js';
export { type RetagOptions, type RetagRule, retag, type TagPrefixOptions, tagPrefix } from './operators/tags/retag.js';
export { branchByTag, type TagPattern, tagMatches } from './operators/tags/tag-pattern.js';
export type { InputOption } from './runners/files/inputs.js';
export type { Run } from './runners/launch.js';
export { run } from './runners/run.js';
export type { RunOptions } from './runners/run-options.js';
export type {
  SinkBatch,
  SinkConnector,
  SinkContext,
  SinkEvent,
  SourceContext,
  SourceRecord,
} from './topology/connector.js';
export { drain } from './topology/drain.js';
export type { GlobalTable, SinkOptions, SourceOptions, TableOptions } from './topology/ends.js';
export type { FileTableOptions, GlobalTableOptions, TableFile } from './topology/global-table.js';
export type { Migration, StepOptions, Topology } from './topology/graph.js';
export { type KeyContextOf, type KeyedOptions, keyed, type StreamWith } from './topology/keyed.js';
export type { Item, Items, KeyContext, KeyView } from './topology/keyed-logic.js';
export { type LoopStream, loop } from './topology/loop.js';
export { repartition } from './topology/repartition.js';
export { rescue } from './topology/rescue.js';
export type { SourceConnector } from './topology/source-connector.js';
export type { Operator, Stream, Table } from './topology/stream.js';
export { type TopologyBuilder, topology } from './topology/topology.js';
export { type Change, type TransformOptions, transform } from './topology/transform.js';
