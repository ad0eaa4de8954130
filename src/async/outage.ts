/** Says that a service is down, and that the step's author has chosen to wait. So even a test waits. */
export class Outage extends Error {}
