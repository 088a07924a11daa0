import { spawnSync } from 'node:child_process';
import { isLinux } from './system.js';

/** The flags with which `unshare` may make namespaces. */
export const AS_ROOT = process.getuid?.() === 0 ? [] : ['--map-root-user'];

/** Docker's default settings and some distributions forbid it. */
export const canUnshare =
  isLinux && spawnSync('unshare', [...AS_ROOT, '--pid', '--fork', '--mount-proc', 'true']).status === 0;
