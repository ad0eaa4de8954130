import { Option } from 'commander';

export function httpOptions(): Option[] {
  return [new Option('--http <[host:]port>', 'serve the web page, /healthz, /readyz and /metrics')];
}
