import { Option } from 'commander';

export function httpOptions(): Option[] {
  return [
    new Option(
      '--http <[host:]port>',
      'serve the web page, /healthz, /readyz and /metrics; a bare port is on loopback',
    ),
    ...tokenOptions(),
    new Option('--http-hosts <name,...>', 'the DNS names by which --http may be reached, besides localhost'),
    new Option('--advertise <host:port|url>', 'where other members reach this one for queries (default: --http)'),
  ];
}

export function tokenOptions(): Option[] {
  return [
    new Option('--http-token <token>', 'what a viewer must give to see records; needed off loopback'),
    new Option('--http-token-file <file>', 'a file that holds the token'),
  ];
}
