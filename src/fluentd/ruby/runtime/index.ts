// The methods of Ruby that a translated configuration calls. Each takes its receiver first, and throws where Ruby raises.

export * from './collections.js';
export * from './numbers.js';
export * from './strings.js';
export { eventTimeOf, iso8601, localtime, parseTime, strftime, timeAt, timeOf, timePart, utc } from './times.js';
export * from './values.js';
