// A worker module that imports another file, and so has to be an entry point.
import { cube } from './steps.js';

export const ofCube = (x) => String(cube(x)[0]).length;
