import { Broker } from '../../../scripts/broker/broker.js';
import { missingTool } from '../../../scripts/broker/jars.js';
import { QUICK_JVM } from './java-client.js';

/** Provides the address of the broker that most suites share, or none if they cannot run. */
export default async function setUp(project) {
  const missing = missingTool();
  if (missing) {
    if (process.env.CI === 'true') throw new Error(`The Kafka suites need ${missing}, and under CI they must run.`);
    console.warn(`Skipping the Kafka suites: they need ${missing}.`);
    return;
  }
  if (process.env.KAFKA_BROKERS) return void project.provide('brokers', process.env.KAFKA_BROKERS);
  const broker = await Broker.start({ jvmFlags: QUICK_JVM, settings: { 'log.cleaner.backoff.ms': 200 } });
  project.provide('brokers', broker.address);
  return () => broker.destroy();
}
