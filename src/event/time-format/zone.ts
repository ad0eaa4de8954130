/** Gives the offset from UTC, in milliseconds, at a moment. */
export type Zone = (time: number) => number;

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const KNOWN_SPANS = 4096;
const MAX_ZONES = 1000;

/** Hours from UTC. CST and IST each stand for several zones, and are read as Ruby reads them. */
const ABBREVIATIONS = new Map(
  Object.entries({
    ...{ Z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, BST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3, MSK: 3, IST: 5.5 },
    ...{ SGT: 8, HKT: 8, AWST: 8, JST: 9, KST: 9, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13, HST: -10, AKST: -9 },
    ...{ AKDT: -8, PST: -8, PDT: -7, MST: -7, MDT: -6, CST: -6, CDT: -5, EST: -5, EDT: -4, BRT: -3 },
  }),
);

export const ZONE_ABBREVIATIONS: readonly string[] = [...ABBREVIATIONS.keys()];

export const UTC: Zone = () => 0;
const zones = new Map<string, Zone | undefined>();

/** Reads `+09:00`, `-0330`, `+01`, an abbreviation, or a name such as `Europe/Berlin`. Undefined if it is none. */
export function zoneOf(name: string): Zone | undefined {
  const known = zones.get(name);
  if (known || zones.has(name)) return known;
  if (zones.size === MAX_ZONES) zones.clear();
  const zone = fixedZone(name) ?? namedZone(name);
  zones.set(name, zone);
  return zone;
}

/** The moment at which the zone's clocks show a time. Of a repeated hour it takes the first, and in a gap it moves on. */
export function fromWallClock(zone: Zone, wall: number): number {
  if (zone === UTC) return wall;
  const [before, after] = [zone(wall - DAY), zone(wall + DAY)];
  if (before === after || zone(wall - before) === before) return wall - before;
  return zone(wall - after) === after ? wall - after : wall - before;
}

function fixedZone(name: string): Zone | undefined {
  const [, sign, hours, minutes = 0] = /^(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?$/.exec(name) ?? [];
  const offset = sign
    ? (Number(hours) * HOUR + Number(minutes) * MINUTE) * (sign === '-' ? -1 : 1)
    : (ABBREVIATIONS.get(name.toUpperCase()) ?? Number.NaN) * HOUR;
  return Number.isNaN(offset) ? undefined : offset === 0 ? UTC : () => offset;
}

function namedZone(timeZone: string): Zone | undefined {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    return undefined;
  }
  function ask(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(time)) ?? [];
    return (Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * 1000) * (sign === '-' ? -1 : 1);
  }
  // Intl takes microseconds, so its answer is kept for each hour in which the offset does not change.
  const hours = new Map<number, number | undefined>();
  return (time) => {
    const hour = Math.floor(time / HOUR);
    if (!hours.has(hour)) {
      if (hours.size === KNOWN_SPANS) hours.clear();
      const offset = ask(hour * HOUR);
      hours.set(hour, offset === ask((hour + 1) * HOUR - 1) ? offset : undefined);
    }
    return hours.get(hour) ?? ask(time);
  };
}
