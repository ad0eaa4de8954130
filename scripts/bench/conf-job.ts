import { concat, grep, parse, regexp, setFields, tagPrefix, topology } from 'millrace';

// What conf-job.conf does, as one would write it from scratch.
export default topology('bench', (t) => {
  t.from('raw.shop')
    .pipe(concat({ field: 'log', stream: 'pod', startsWith: /^\d{4}-/ }))
    .pipe(parse(regexp(/^(?<time>\S+) (?<level>[A-Z]+) (?<text>.*)/s), { field: 'log', time: { remove: true } }))
    .pipe(tagPrefix({ remove: 'raw' }))
    .pipe(grep({ none: { level: /^DEBUG$/ } }))
    .pipe(setFields({ service: (_, { tag }) => tag }))
    .print();
});
