import { bullmqWorkloads } from './bullmq.js';
import { concurrencyWorkloads } from './concurrency.js';
import { footprintWorkloads } from './footprint.js';
import { ioWorkloads } from './io.js';
import { payloadWorkloads } from './payloads.js';
import { pipelineWorkloads } from './pipelines.js';
import { poolWorkloads } from './pool.js';
import { promiseWorkloads } from './promises.js';

export const workloads = [
  ...pipelineWorkloads,
  ...promiseWorkloads,
  ...concurrencyWorkloads,
  ...poolWorkloads,
  ...payloadWorkloads,
  ...ioWorkloads,
  ...bullmqWorkloads,
  ...footprintWorkloads,
];
