// What a test may need of the system. docs/development.md says what is skipped where.
import { dirname, join } from 'node:path';

/** For /proc, /dev/full, file names of any bytes, GNU's tools, and util-linux's `script` and `setpriv`. */
export const isLinux = process.platform === 'linux';

/** For `sh`, signals that can be caught, FIFOs, /dev/fd, permissions, symbolic links and sparse files. */
export const isPosix = process.platform !== 'win32';

/** Whether a test that lacks its server, browser or shell fails, where otherwise it would be skipped. */
export const mustHavePrograms = isLinux && Boolean(process.env.CI);

/** The program and the first arguments that run npm. On Windows `npm` is a batch file, which only a shell can start. */
export const npmCommand = isPosix
  ? ['npm']
  : [process.execPath, process.env.npm_execpath ?? join(dirname(process.execPath), 'node_modules/npm/bin/npm-cli.js')];
