import { testOperator } from 'millrace/testing';

/** Sends some values through an operator, and gives the driver. */
export async function through(operator, values: unknown[], options?: object) {
  const driver = testOperator(operator);
  await driver.sendAll(values, options);
  return driver;
}

/** What becomes of one value: its record, the message of its dead letter, or undefined. */
export async function outcomeOf(operator, value: unknown) {
  const driver = await through(operator, [value]);
  return driver.deadLetters[0]?.error.message ?? driver.records()[0];
}
