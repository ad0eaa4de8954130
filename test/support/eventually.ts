import { vi } from 'vitest';

/** Waits until a check passes. The limit only catches a hang. */
export const eventually = (check) => vi.waitFor(check, { timeout: 120_000, interval: 50 });
