// Cleans the logs that a container runtime writes, shipped as they are and keyed by container.
// millrace run topologies/kubernetes.ts --input topologies/samples/container.log
import { concat, cri, detectExceptions, json, parse, redact, removeFields, renameKeys, topology } from 'millrace';

export default topology('kubernetes', (t) => {
  const { failures, rest } = t
    .from('containers.raw', { format: cri() })
    // The runtime splits long lines, and the application splits its traces.
    .pipe(concat({ cri: true, keepMarkers: true }))
    .pipe(removeFields(['logtag']))
    .pipe(detectExceptions({ stream: ['stream', (_, event) => event.key], describeIn: 'exception' }))
    .pipe(parse(json(), { preserve: ['time', 'stream'], onError: 'pass' }))
    .pipe(renameKeys({ rename: [{ match: 'msg', to: 'message' }], replace: [{ match: '.', to: '_' }] }))
    .pipe(redact({ keys: /password|secret|token/i, patterns: ['email', 'bearer'] }))
    .branch({ failures: (record) => record.exception !== undefined || record.level === 'error' });

  failures.to('containers.failures');
  rest.to('containers.clean');
});
