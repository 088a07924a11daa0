// test/toolchains/older-peers.tool.ts tries real old versions.
import { describe, expect, it } from 'vitest';
import { runSource } from '../support/child.js';
import { manifest } from '../support/entry-points.js';

it('lets npm install it beside any version of a peer', () => {
  expect(manifest.peerDependencies).toEqual({ '@opentelemetry/api': '*', bullmq: '*', koffi: '*', rxjs: '*' });
});

/** Imports an entry point with `standIn` as the text of its peer, and gives the error's message, or `loaded`. */
async function importBeside(entry: string, peer: string, standIn: string) {
  const hooks = `export const resolve = (name, context, next) => next(name === '${peer}' ? new URL('peer.js', import.meta.url).href : name, context);`;
  const source = `(await import('node:module')).register('./hooks.js', import.meta.url);
    console.log(await import('senders/${entry}').then(() => 'loaded', (error) => error.message));`;
  return (await runSource(source, { files: { 'hooks.js': hooks, 'peer.js': standIn } })).stdout.trim();
}

const classes = (...names: string[]) => names.map((name) => `export class ${name} {}`).join('');
const BULLMQ = classes('QueueEvents', 'Worker');
const RXJS = classes('EmptyError', 'Subscription', 'VirtualTimeScheduler');

describe.concurrent.each([
  ['bullmq', 'bullmq', '5.55', `${BULLMQ} export class Queue { addBulk() {} }`, BULLMQ + classes('Queue')],
  ['rxjs', 'rxjs', '7.2', `${RXJS} export class Observable { subscribe() {} }`, RXJS + classes('Observable')],
  ['otel', '@opentelemetry/api', '1.0', 'export const trace = { setGlobalTracerProvider() {} };', 'export {};'],
])('senders/%s', (entry, peer, least, old, mock) => {
  it('names the version that it needs, beside a peer that lacks its newer exports', async () => {
    expect(await importBeside(entry, peer, old)).toContain(`senders/${entry} needs ${peer} ${least} or later`);
  });

  it('loads beside a bare mock', async () => {
    expect(await importBeside(entry, peer, mock)).toBe('loaded');
  });
});
