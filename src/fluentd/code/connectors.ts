import { bigQuery } from '../../connectors/bigquery/index.js';
import { files } from '../../connectors/files/index.js';
import { forward, forwardTo } from '../../connectors/forward/index.js';
import { http, httpServer } from '../../connectors/http/index.js';
import { loki } from '../../connectors/loki/index.js';
import { openSearch } from '../../connectors/opensearch/index.js';
import { s3 } from '../../connectors/s3/index.js';
import { sweep } from '../../connectors/sweep/index.js';
import { syslogServer } from '../../connectors/syslog/index.js';
import { tail } from '../../connectors/tail/index.js';
import { zabbix } from '../../connectors/zabbix/index.js';
import { kubernetesMetadata } from '../runtime/kubernetes-metadata.js';
import { lokiLine } from '../runtime/loki-line.js';
import { multiFormat } from '../runtime/multi-format.js';
import { sampleSource } from '../runtime/sample-source.js';

/** Each function that `millrace` itself does not export, and the entry point that a migrated topology imports it from. */
export const CONNECTORS = {
  bigQuery: { entry: 'bigquery', make: bigQuery },
  files: { entry: 'files', make: files },
  forward: { entry: 'forward', make: forward },
  forwardTo: { entry: 'forward', make: forwardTo },
  http: { entry: 'http', make: http },
  httpServer: { entry: 'http', make: httpServer },
  kubernetesMetadata: { entry: 'fluentd', make: kubernetesMetadata },
  loki: { entry: 'loki', make: loki },
  lokiLine: { entry: 'fluentd', make: lokiLine },
  multiFormat: { entry: 'fluentd', make: multiFormat },
  openSearch: { entry: 'opensearch', make: openSearch },
  s3: { entry: 's3', make: s3 },
  sampleSource: { entry: 'fluentd', make: sampleSource },
  sweep: { entry: 'sweep', make: sweep },
  syslogServer: { entry: 'syslog', make: syslogServer },
  tail: { entry: 'tail', make: tail },
  zabbix: { entry: 'zabbix', make: zabbix },
} as const;
