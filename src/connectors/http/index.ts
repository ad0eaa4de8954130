export { httpServer } from './server.js';
export type { HttpServerOptions } from './server-options.js';
export { type HttpOptions, http } from './sink.js';
