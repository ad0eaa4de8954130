export type { PluginSection, Plugins } from './custom.js';
export type { FluentOptions } from './plan.js';
export type { Problem } from './problems.js';
export { type FluentConf, readFluentConf } from './read.js';
