import type { KafkaConfig } from 'kafkajs';
import type { RunOptions } from 'millrace';
import { expectTypeOf, test } from 'vitest';

test("any of kafkajs's configs fits as it is", () => {
  expectTypeOf<KafkaConfig>().toExtend<NonNullable<RunOptions['kafkajs']>>();
});
