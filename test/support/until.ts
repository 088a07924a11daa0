import { vi } from 'vitest';

/**
 * Resolves to what `condition` gives, once that is truthy. It is for what only another thread or process can bring
 * about.
 */
export const until = <T>(condition: () => T) => vi.waitUntil(condition, { interval: 2, timeout: 20_000 });
