export { type HttpOptions, http } from './sink.js';
