// Vitest's global setup for the toolchain tests, which all install the same tarball.
import { rmSync } from 'node:fs';
import type { TestProject } from 'vitest/node';
import { makeDistantFolder, packCheckout } from '../package/checkout.js';

export default async function setup(project: TestProject) {
  const copy = makeDistantFolder();
  project.provide('tarball', await packCheckout(copy));
  return () => rmSync(copy, { recursive: true, force: true });
}
