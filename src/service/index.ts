/**
 * Limits, caches, pools of resources and circuit breakers. They start and stop work through the exports of `senders` alone.
 *
 * @packageDocumentation
 */
export { Cache, type CacheOptions } from './cache.js';
export { CircuitBreaker, CircuitOpenError, type CircuitBreakerOptions } from './circuit-breaker.js';
export { Limiter, type LimiterOptions, type PermitOptions } from './limiter.js';
export { ResourcePool, type ResourcePoolOptions } from './resource-pool.js';
