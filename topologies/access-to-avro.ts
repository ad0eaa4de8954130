// Turns access logs into Avro with a schema registry. Queries and the clients' addresses stay behind.
// To see the records with no registry:
// millrace run topologies/access-to-avro.ts --input topologies/samples/access.log --output-format events
import { apache2, avro, grep, inject, keepFields, rewrite, topology } from 'millrace';

const schema = {
  type: 'record',
  name: 'Request',
  namespace: 'logs.access',
  fields: [
    { name: 'time', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'method', type: 'string' },
    { name: 'path', type: ['null', 'string'], default: null },
    { name: 'code', type: ['null', 'int'], default: null },
    { name: 'size', type: ['null', 'long'], default: null },
    { name: 'agent', type: ['null', 'string'], default: null },
  ],
};

// The default is the registry of docker-compose.yml.
const registry = { url: process.env.SCHEMA_REGISTRY_URL ?? 'http://127.0.0.1:8081/apis/ccompat/v6' };

export default topology('access-to-avro', (t) => {
  t.from('access.raw', { format: apache2() })
    .pipe(grep({ all: { path: /./ }, none: { path: /^\/healthz$/ } }))
    .pipe(rewrite([{ field: 'path', match: /\?.*/, replace: '' }]))
    .pipe(inject({ time: 'time' }))
    .pipe(keepFields(['time', 'method', 'path', 'code', 'size', 'agent']))
    .to('access.avro', { format: avro({ registry, schema }) });
});
