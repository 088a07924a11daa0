import { pipelineWorkloads } from './pipelines.js';
import { poolWorkloads } from './pool.js';

export const workloads = [...pipelineWorkloads, ...poolWorkloads];
