import { beforeEach } from 'vitest';
import { hasRing } from './ring.js';

beforeEach(({ skip }) => skip(!hasRing, 'this machine allows no io_uring'));
