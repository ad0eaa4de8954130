import type { Fault } from './fault.js';
import { PARTITIONS } from './load.js';

// Each of Kafka's two internal topics has one partition here, whose leader is the coordinator.

export const BROKER_FAULTS: Readonly<Record<string, Fault>> = {
  'kill-leader': ({ cluster, input, below }) => cluster.killLeader(`${input}.logs`, below(PARTITIONS)),
  'kill-group-coordinator': ({ cluster }) => cluster.killLeader('__consumer_offsets', 0),
  'kill-transaction-coordinator': ({ cluster }) => cluster.killLeader('__transaction_state', 0),
  'kill-two-brokers': ({ cluster, below }) => cluster.killAllBut(below(3), 2000 + below(8000)),
};
