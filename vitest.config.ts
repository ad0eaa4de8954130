import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(`src/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^millrace$/, replacement: source('index.ts') },
      { find: /^millrace\/(testing|fluentd)$/, replacement: source('$1/index.ts') },
      { find: /^millrace\/(\w+)$/, replacement: source('connectors/$1/index.ts') },
    ],
  },
  test: {
    // Nothing here measures speed, so the limits only have to catch a hang, even on a slow machine.
    testTimeout: 240_000,
    hookTimeout: 600_000,
    // Many tests mostly wait, so even two cores take two files at once.
    maxWorkers: 2,
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/**/*.broker.test.ts'],
          typecheck: { enabled: true, include: ['test/**/*.test-d.ts'], tsconfig: 'test/tsconfig.json' },
        },
      },
      {
        extends: true,
        test: {
          name: 'broker',
          include: ['test/**/*.broker.test.ts'],
          globalSetup: 'test/support/kafka/global-setup.ts',
          // These tests mostly wait, so several run at once.
          maxConcurrency: 4,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
