import { type Rule, someText } from '../options.js';

export interface HttpOptions {
  /** `HOST:PORT`, or a port on loopback, for the web page, the health checks and the metrics. */
  readonly http?: string | number;
}

export const HTTP_RULES: Record<keyof HttpOptions, Rule> = { http: someText };
