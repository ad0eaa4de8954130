export type { HttpServerOptions } from '../http/server-options.js';
export { type OtlpFormat, type OtlpLog, type OtlpSource, otlpLogs } from './logs.js';
export { otlpServer } from './server.js';
export { type OtlpOptions, otlp } from './sink.js';
