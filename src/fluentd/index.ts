import * as runtime from './ruby/runtime/index.js';

export type { PluginSection, Plugins } from './custom.js';
export type { FluentOptions } from './plan.js';
export type { Problem } from './problems.js';
export { type FluentConf, readFluentConf } from './read.js';
export { type KubernetesMetadataOptions, kubernetesMetadata } from './runtime/kubernetes-metadata.js';
export { type LokiLineOptions, lokiLine } from './runtime/loki-line.js';
export { type FormatChoice, multiFormat } from './runtime/multi-format.js';
export { type SampleSourceOptions, sampleSource } from './runtime/sample-source.js';

/** The methods of Ruby that a migrated configuration calls, as functions. */
export const ruby: typeof runtime = runtime;
