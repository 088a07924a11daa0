// Runs one case by name. A case asserts what it expects, and the process has to exit by itself afterwards.
import { mkdtempSync } from 'node:fs';
import { join, resolve } from 'node:path';
import * as io from './io-cases.js';
import * as local from './local-cases.js';
import * as pool from './pool-cases.js';

const folder = resolve(mkdtempSync('case-'));
await { ...io, ...local, ...pool }[process.argv[2]]((name = '') => join(folder, name));
console.log('passed');
