import { bullmqWorkloads } from './bullmq.js';
import { concurrencyWorkloads } from './concurrency.js';
import { footprintWorkloads } from './footprint.js';
import { ioWorkloads } from './io.js';
import { jobWorkloads } from './jobs.js';
import { payloadWorkloads } from './payloads.js';
import { pipelineWorkloads } from './pipelines.js';
import { poolWorkloads } from './pool.js';
import { processWorkloads } from './process.js';
import { promiseWorkloads } from './promises.js';
import { serviceWorkloads } from './service.js';
import { streamWorkloads } from './streams.js';

export const workloads = [
  ...pipelineWorkloads,
  ...streamWorkloads,
  ...promiseWorkloads,
  ...concurrencyWorkloads,
  ...serviceWorkloads,
  ...poolWorkloads,
  ...jobWorkloads,
  ...payloadWorkloads,
  ...ioWorkloads,
  ...processWorkloads,
  ...bullmqWorkloads,
  ...footprintWorkloads,
];
