import { bullmqWorkloads } from './bullmq.js';
import { ioWorkloads } from './io.js';
import { pipelineWorkloads } from './pipelines.js';
import { poolWorkloads } from './pool.js';

export const workloads = [...pipelineWorkloads, ...poolWorkloads, ...ioWorkloads, ...bullmqWorkloads];
