import { UsageError } from 'millrace';
import { expect, test } from 'vitest';
import { migrate } from '../../src/fluentd/migrate.js';
import { dice } from '../support/random.js';
import { CASES } from './cases.js';
import { saved, topologyOf } from './support.js';

const LINES = CASES.flatMap(({ config }) => config).concat(
  ...[
    '<source>',
    '</source>',
    '@type kafka_group',
    'topics a,/b/',
    '@type kafka2',
    `topic \${a}`,
    '@id x',
    '@label @ERROR',
  ],
  ...[
    '<label @ERROR>',
    '</label>',
    '@include *.conf',
    'format __proto__',
    '@type constructor',
    'keys ,',
    'types a:time:',
  ],
);
const SIGNS = [
  ...'"\'\\#{}[]<>/()$*.,:|@ \t\n\0\u2028é🎉',
  '#{',
  '${',
  '(?<',
  '\\k<',
  '__proto__',
  '9'.repeat(30),
  '**',
];

function mutant(roll: () => number): string[] {
  const pick = (list) => list[Math.floor(roll() * list.length)];
  const lines = [...(roll() < 0.4 ? pick(CASES).config.slice(0, -3) : []), ...pick(CASES).config];
  for (let left = 1 + Math.floor(roll() * 3); left > 0; left--) {
    const n = Math.floor(roll() * lines.length);
    const [line = ''] = lines.slice(n);
    const at = Math.floor(roll() * (line.length + 1));
    const name = /^\s*\S*/.exec(line)[0];
    const changes = [
      [],
      [line, pick(LINES)],
      [name],
      [`${name} ${pick(LINES).trim().replace(/^\S+/, '')}`],
      [line.slice(0, at) + pick(SIGNS) + line.slice(at)],
      [line.slice(0, at) + pick(SIGNS).repeat(3000) + line.slice(at)],
      [line.slice(0, at) + line.slice(at + 1)],
    ];
    lines.splice(n, 1, ...pick(changes));
  }
  return lines;
}

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 3000);

test('a damaged configuration gives a topology, or a refusal with a line number', async () => {
  const roll = dice(6);
  const outcomes = { built: 0, refused: 0 };
  function refused(error, config): void {
    expect(error, `${error.stack}\n${config.join('\n').slice(0, 2000)}`).toBeInstanceOf(UsageError);
    expect(error.message).toMatch(/^\S+\.conf:\d+: /);
  }
  for (let round = 0; round < ROUNDS; round++) {
    const config = mutant(roll);
    try {
      topologyOf(config);
      outcomes.built++;
    } catch (error) {
      refused(error, config);
      outcomes.refused++;
    }
    if (round % 10 === 0) await migrate(saved(config)).catch((error) => refused(error, config));
  }
  expect(Math.min(outcomes.built, outcomes.refused)).toBeGreaterThan(ROUNDS / 10);
});
