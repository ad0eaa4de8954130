import { bigQuery } from '../../connectors/bigquery/index.js';
import { files } from '../../connectors/files/index.js';
import { forward } from '../../connectors/forward/index.js';
import { sweep } from '../../connectors/sweep/index.js';
import { syslogServer } from '../../connectors/syslog/index.js';
import { tail } from '../../connectors/tail/index.js';
import { zabbix } from '../../connectors/zabbix/index.js';
import { multiFormat } from '../runtime/multi-format.js';
import { sampleSource } from '../runtime/sample-source.js';

/** Each function that `millrace` itself does not export, and the entry point that a migrated topology imports it from. */
export const CONNECTORS = {
  bigQuery: { entry: 'bigquery', make: bigQuery },
  files: { entry: 'files', make: files },
  forward: { entry: 'forward', make: forward },
  multiFormat: { entry: 'fluentd', make: multiFormat },
  sampleSource: { entry: 'fluentd', make: sampleSource },
  sweep: { entry: 'sweep', make: sweep },
  syslogServer: { entry: 'syslog', make: syslogServer },
  tail: { entry: 'tail', make: tail },
  zabbix: { entry: 'zabbix', make: zabbix },
} as const;
