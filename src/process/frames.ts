// What a worker process and its parent say to each other, over one socket.
//
//   frame = length of the rest (4 bytes) | type (1) | length of the header (4) | header, as JSON | value
import { Buffer } from 'node:buffer';
import type { Completion } from '../core/outcome.js';
import { bytesOf } from '../program/typed-members.js';
import { isSmallJson } from '../wire/json-value.js';
import { pack, unpack } from '../wire/packed-value.js';
import { deserializePacked, serializePacked } from '../wire/serialized.js';

/** The worker's descriptor for the socket. */
export const SOCKET = 3;

/** To the worker. The value is the input. */
export const TASK = 0;
/** Likewise, for a handler that was stopped before it began. */
export const STOPPED_TASK = 1;
export const STOP = 2;
/** From the worker, once it takes tasks. */
export const READY = 3;
/** The header is the index of the step that is about to run. */
export const STEP = 4;
/** The value is an `AggregateError`. */
export const SUPPRESSED = 5;
/** The header is the channel. */
export const RESULT = 6;
/** The value is the error that is about to end the worker. */
export const FAILING = 7;
/** To the worker, before any task, if it is to send one back before it begins each. */
export const RECEIPT = 8;
/** To an idle worker, which is to exit. It sends this back if it needs time for that. */
export const LEAVE = 9;

/** `program` is JSON, by which the worker also knows a program that it has loaded before. */
export type TaskHeader = readonly [program: string, channel: Completion, count: number, isAccompanied: boolean];

const TYPE = 4;
const HEADER_LENGTH = 5;
const HEADER = 9;
const MOST_BYTES = 2 ** 31 - 1;
/** V8's form begins with this byte, which UTF-8 never has. */
const SERIALIZED = 0xff;

/** Throws if the value cannot be cloned. The frame has its memory to itself, so posting it to a thread takes nothing else along. */
export function makeFrame(type: number, header: unknown = null, value?: unknown): Uint8Array {
  const text = JSON.stringify(header);
  const body = value === undefined ? '' : isSmallJson(value) ? JSON.stringify(value) : serializePacked(pack(value));
  const start = HEADER + Buffer.byteLength(text);
  const length = start + Buffer.byteLength(body);
  if (length > MOST_BYTES) throw new RangeError(`It is ${length} bytes, and the limit is 2 GiB`);
  const frame = Buffer.allocUnsafeSlow(length);
  frame.writeUInt32LE(length - TYPE, 0);
  frame[TYPE] = type;
  frame.writeUInt32LE(start - HEADER, HEADER_LENGTH);
  frame.write(text, HEADER);
  if (typeof body === 'string') frame.write(body, start);
  else body.copy(frame, start);
  return frame;
}

export function typeOf(frame: Uint8Array): number {
  return frame[TYPE];
}

export function markStopped(frame: Uint8Array): void {
  frame[TYPE] = STOPPED_TASK;
}

function split(frame: Uint8Array): [bytes: Buffer, valueStart: number] {
  const bytes = bytesOf(frame);
  return [bytes, HEADER + bytes.readUInt32LE(HEADER_LENGTH)];
}

export function headerOf(frame: Uint8Array): unknown {
  const [bytes, valueStart] = split(frame);
  return JSON.parse(bytes.toString('utf8', HEADER, valueStart));
}

/** Throws if the value cannot be rebuilt here. */
export function valueOf(frame: Uint8Array): unknown {
  const [bytes, start] = split(frame);
  if (start === bytes.length) return undefined;
  return bytes[start] === SERIALIZED
    ? unpack(deserializePacked(bytes.subarray(start)))
    : JSON.parse(bytes.toString('utf8', start));
}

/** Cuts a stream of bytes into frames. `onFrame` may itself feed it more. */
export class FrameReader {
  private chunks: Buffer[] = [];
  private buffered = 0;

  constructor(private readonly onFrame: (frame: Uint8Array) => void) {}

  feed(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
    while (this.buffered >= HEADER) {
      const length = TYPE + (this.chunks[0].length < HEADER ? this.join() : this.chunks[0]).readUInt32LE(0);
      if (this.buffered < length) return;
      const bytes = this.join();
      this.buffered -= length;
      this.chunks = this.buffered > 0 ? [bytes.subarray(length)] : [];
      this.onFrame(bytes.subarray(0, length));
    }
  }

  private join(): Buffer {
    if (this.chunks.length > 1) this.chunks = [Buffer.concat(this.chunks)];
    return this.chunks[0];
  }
}
