const inGoogleType = (body: string, imports = ''): string =>
  `syntax = "proto3"; package google.type; ${imports && `import "google/protobuf/${imports}.proto";`} ${body}`;

/** Fields that are numbered from 1, each as a type and a name. */
const message = (name: string, ...fields: string[]): string =>
  `message ${name} { ${fields.map((field, n) => `${field} = ${n + 1};`).join(' ')} }`;

const enumeration = (name: string, values: string): string =>
  `enum ${name} { ${values
    .split(' ')
    .map((value, n) => `${value} = ${n};`)
    .join(' ')} }`;

const whole = (names: string): string[] => names.split(' ').map((name) => `int32 ${name}`);

const GOOGLE_TYPES = {
  calendar_period: inGoogleType(
    enumeration('CalendarPeriod', 'CALENDAR_PERIOD_UNSPECIFIED DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR'),
  ),
  color: inGoogleType(
    message('Color', 'float red', 'float green', 'float blue', 'google.protobuf.FloatValue alpha'),
    'wrappers',
  ),
  date: inGoogleType(message('Date', ...whole('year month day'))),
  datetime: inGoogleType(
    message('TimeZone', 'string id', 'string version') +
      message(
        'DateTime',
        ...whole('year month day hours minutes seconds nanos'),
        'google.protobuf.Duration utc_offset',
        'TimeZone time_zone',
      ),
    'duration',
  ),
  dayofweek: inGoogleType(
    enumeration('DayOfWeek', 'DAY_OF_WEEK_UNSPECIFIED MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY'),
  ),
  expr: inGoogleType(message('Expr', 'string expression', 'string title', 'string description', 'string location')),
  fraction: inGoogleType(message('Fraction', 'int64 numerator', 'int64 denominator')),
  latlng: inGoogleType(message('LatLng', 'double latitude', 'double longitude')),
  money: inGoogleType(message('Money', 'string currency_code', 'int64 units', 'int32 nanos')),
  month: inGoogleType(
    enumeration(
      'Month',
      'MONTH_UNSPECIFIED JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER',
    ),
  ),
  postal_address: inGoogleType(
    message(
      'PostalAddress',
      'int32 revision',
      ...'region_code language_code postal_code sorting_code administrative_area locality sublocality'
        .split(' ')
        .map((name) => `string ${name}`),
      'repeated string address_lines',
      'repeated string recipients',
      'string organization',
    ),
  ),
  quaternion: inGoogleType(message('Quaternion', 'double x', 'double y', 'double z', 'double w')),
  timeofday: inGoogleType(message('TimeOfDay', ...whole('hours minutes seconds nanos'))),
};

/** The files that Confluent's clients take for granted, and never register. protobufjs has those of `google/protobuf`. */
export const USUAL_IMPORTS: ReadonlyMap<string, string> = new Map([
  // It defines only options.
  ['confluent/meta.proto', 'syntax = "proto3";'],
  [
    'confluent/type/decimal.proto',
    `syntax = "proto3"; package confluent.type; ${message('Decimal', 'bytes value', 'uint32 precision', 'int32 scale')}`,
  ],
  ...Object.entries(GOOGLE_TYPES).map(([name, text]) => [`google/type/${name}.proto`, text] as const),
]);
