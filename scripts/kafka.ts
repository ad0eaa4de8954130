// Runs a local Kafka broker until it is interrupted: npm run kafka [-- --port 9092]
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { Broker } from './broker/broker.js';
import { kafkaClassPath, missingTool } from './broker/jars.js';

const { values } = parseArgs({ options: { port: { type: 'string', default: '9092' } } });
const interrupted = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));

try {
  const missing = missingTool();
  if (missing) throw new Error(`Kafka needs ${missing}. Install it, or use docker compose up.`);
  console.log('Starting Kafka. The first time, Maven fetches about 125 MB.');
  // As on a default broker, a console producer can create the topic that it writes to.
  const broker = await Broker.start({ port: Number(values.port), settings: { 'auto.create.topics.enable': true } });
  console.log(`Kafka is listening on ${broker.address}. Ctrl-C stops it and deletes its data.
Its log is ${broker.logFile}. To use Kafka's tools in another terminal:

  export CLASSPATH='${await kafkaClassPath()}'
  java -Dorg.slf4j.simpleLogger.defaultLogLevel=error org.apache.kafka.tools.ConsoleProducer --bootstrap-server ${broker.address} --topic logs.raw < app.log`);
  await interrupted;
  await broker.destroy();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
