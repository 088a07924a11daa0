import { expect, test } from 'vitest';
import { runScript } from '../support/child.js';

test('rounds in an open scope leave the heap flat and no listener (in full: npm run soak:scope)', async () => {
  const rounds = 30_000;
  const script = new URL('./scope.js', import.meta.url);
  const { stdout, stderr, code } = await runScript(script, { nodeArgs: ['--expose-gc'], args: [String(rounds)] });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  const lines = stdout.trim().split('\n');
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { scope: 'withScope', rounds, listenersLeft: 0 },
    { scope: 'runs', rounds, listenersLeft: 0 },
    { scope: 'CountingScope', rounds, listenersLeft: 0 },
  ]);
});
