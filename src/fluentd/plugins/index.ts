import type { Plugin } from '../plugin.js';
import { bigQuery } from './bigquery.js';
import { fileOutput } from './file-output.js';
import { catSweep, tail } from './file-sources.js';
import { grep } from './grep.js';
import { kafkaOutput } from './kafka-output.js';
import { kafkaSource } from './kafka-source.js';
import { kubernetesMetadata } from './kubernetes.js';
import { concat, detectExceptions } from './lines.js';
import { loki } from './loki.js';
import { generatedId, openSearch } from './opensearch.js';
import { copy, nothing, relabel, stdout, stdoutFilter } from './outputs.js';
import { burrow, burrowFilter, parser } from './parser.js';
import { forwardOutput, httpOutput } from './port-outputs.js';
import { forward, http, syslog } from './port-sources.js';
import { recordModifier, recordModifierFilter } from './record-modifier.js';
import { recordTransformer } from './record-transformer.js';
import {
  fieldsAutotype,
  fieldsAutotypeFilter,
  renameKey,
  renameKeyFilter,
  rewrite,
  rewriteFilter,
} from './reshaping.js';
import { rewriteTagFilter } from './rewrite-tag-filter.js';
import { s3 } from './s3.js';
import { sample } from './sample.js';
import { eventCollector, queryCombiner } from './sessions.js';
import { zabbixSimple } from './zabbix.js';

export type Kind = 'source' | 'filter' | 'output';

/** It watches Fluentd itself, and gives no logs. */
const monitor: Plugin = (settings) => {
  settings.accept(/^/);
  settings.warn("it serves Fluentd's own monitoring, so it is ignored.");
  return { links: [] };
};

export const PLUGINS: Readonly<Record<Kind, Readonly<Record<string, Plugin>>>> = {
  source: {
    cat_sweep: catSweep,
    dummy: sample,
    forward,
    http,
    kafka: kafkaSource,
    kafka_group: kafkaSource,
    sample,
    syslog,
    tail,
  },
  filter: {
    burrow: burrowFilter,
    concat,
    elasticsearch_genid: generatedId,
    event_collector: eventCollector,
    fields_autotype: fieldsAutotypeFilter,
    grep,
    kubernetes_metadata: kubernetesMetadata,
    opensearch_genid: generatedId,
    parser,
    record_modifier: recordModifierFilter,
    record_transformer: recordTransformer,
    rename_key: renameKeyFilter,
    rewrite: rewriteFilter,
    stdout: stdoutFilter,
  },
  output: {
    bigquery: bigQuery(undefined),
    bigquery_insert: bigQuery('insert'),
    bigquery_load: bigQuery('load'),
    burrow,
    copy,
    detect_exceptions: detectExceptions,
    elasticsearch: openSearch('plain'),
    elasticsearch_data_stream: openSearch('stream'),
    elasticsearch_dynamic: openSearch('dynamic'),
    fields_autotype: fieldsAutotype,
    file: fileOutput,
    forward: forwardOutput,
    http: httpOutput,
    kafka: kafkaOutput(true),
    kafka2: kafkaOutput(false),
    kafka_buffered: kafkaOutput(true),
    loki,
    null: nothing,
    opensearch: openSearch('plain'),
    opensearch_data_stream: openSearch('stream'),
    query_combiner: queryCombiner,
    record_modifier: recordModifier,
    relabel,
    rename_key: renameKey,
    rewrite,
    rewrite_tag_filter: rewriteTagFilter,
    s3,
    stdout,
    zabbix_simple: zabbixSimple,
  },
};

export function monitorOf(type: string | undefined): Plugin | undefined {
  return /^(?:monitor_agent|debug_agent|gc_stat|object_space|prometheus(?:_\w*monitor)?)$/.test(type ?? '')
    ? monitor
    : undefined;
}

/** For a type that is not here. */
export const REMEDIES: Readonly<Record<Kind, string>> = {
  source:
    'Others, such as systemd and gelf, are left to --plugin. Or keep a shipper for this input, and have it write to Kafka.',
  filter: 'Register your own with --plugin, or run millrace migrate and write the step in TypeScript.',
  output: "Others, such as gelf and vendors' own, are left to --plugin. Many services also take the http output.",
};
