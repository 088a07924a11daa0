import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, inflateSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { makeScratchFolder, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';

const mandelbrot = (...args: string[]) => runScript(join(root, 'examples', 'mandelbrot', 'main.js'), { args });

function decodePng(file: Buffer) {
  expect(file.toString('hex', 0, 8)).toBe('89504e470d0a1a0a');
  const chunks: Record<string, Buffer> = {};
  for (let at = 8, end: number; at < file.length; at = end + 4) {
    end = at + 8 + file.readUInt32BE(at);
    expect(file.readUInt32BE(end)).toBe(crc32(file.subarray(at + 4, end)));
    chunks[file.toString('latin1', at + 4, at + 8)] = file.subarray(at + 8, end);
  }
  expect(Object.keys(chunks)).toEqual(['IHDR', 'IDAT', 'IEND']);
  const [width, height] = [chunks.IHDR.readUInt32BE(0), chunks.IHDR.readUInt32BE(4)];
  const lines = inflateSync(chunks.IDAT);
  return Array.from({ length: height }, (_, y) =>
    Array.from({ length: width }, (_, x) => lines.readUIntBE(y * (1 + 3 * width) + 1 + 3 * x, 3)),
  );
}

describe('examples/mandelbrot', () => {
  it('writes a picture of the set, and reports a speed-up', async () => {
    const folder = makeScratchFolder('mandelbrot');
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const file = join(folder, 'set.png');
    const result = await mandelbrot('--width', '150', '--threads', '2', file);
    expect(result).toMatchObject({ code: 0, stderr: '', stdout: expect.stringMatching(/^Speed-up: \d+\.\d\dx$/m) });

    const rows = decodePng(readFileSync(file));
    expect([rows[0].length, rows.length]).toEqual([150, 120]);
    expect(rows.toReversed()).toEqual(rows);
    // Black is the set, whose area is about 1.507. It holds 0 and -1, and neither 0.5 nor any point of the left edge.
    const pixelSize = 3 / 150;
    expect(rows.flat().filter((colour) => colour === 0).length * pixelSize ** 2).toBeCloseTo(1.507, 1);
    const isBlack = (real: number) => rows[60][Math.floor((real + 2.25) / pixelSize)] === 0;
    expect([0, -1, 0.5].map(isBlack)).toEqual([true, true, false]);
    expect(rows.map((row) => row[0])).not.toContain(0);
  });

  it('explains a wrong argument', async () => {
    const result = await mandelbrot('--width', 'wide', 'set.png');
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(/--width takes.*\nUsage: /) });
  });
});
