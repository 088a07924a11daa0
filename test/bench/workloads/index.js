import { bullmqWorkloads } from './bullmq.js';
import { concurrencyWorkloads } from './concurrency.js';
import { footprintWorkloads } from './footprint.js';
import { ioWorkloads } from './io.js';
import { pipelineWorkloads } from './pipelines.js';
import { poolWorkloads } from './pool.js';

export const workloads = [
  ...pipelineWorkloads,
  ...concurrencyWorkloads,
  ...poolWorkloads,
  ...ioWorkloads,
  ...bullmqWorkloads,
  ...footprintWorkloads,
];
