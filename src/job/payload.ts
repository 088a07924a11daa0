// A value as text: its serialized form in base64; or JSON, which is much quicker for a small one and readable in a
// dashboard. Jobs keep these forms between releases.
import { Buffer } from 'node:buffer';
import { NotPortableError } from '../core/errors.js';
import { isSmallJson } from '../wire/json-value.js';
import { cannotCross } from '../wire/packed-value.js';
import { deserializeValue, serializeValue } from '../wire/serialized.js';
import { parseBounded } from './bounded-json.js';
import { checkArrayLengths } from './sparse-arrays.js';

/** Base64 has no colon. */
const JSON_PREFIX = 'json:';
const MOST_MIB = 8;
const MOST_BYTES = MOST_MIB * 1024 * 1024;

function checkSize(what: string, bytes: number): void {
  if (bytes <= MOST_BYTES) return;
  throw new NotPortableError(
    `${what} is ${bytes} bytes, and the limit is ${MOST_MIB} MiB. Put large data in storage that both sides reach, and send its key.`,
  );
}

export function encodePayload(what: string, value: unknown): string {
  let bytes: Buffer;
  try {
    if (isSmallJson(value)) return JSON_PREFIX + JSON.stringify(value);
    bytes = serializeValue(value);
  } catch (cause) {
    throw cannotCross(what, cause);
  }
  checkSize(what, bytes.length);
  return bytes.toString('base64');
}

export function decodePayload(what: string, text: string): unknown {
  checkSize(what, Buffer.byteLength(text, 'base64'));
  try {
    if (text.startsWith(JSON_PREFIX)) return parseBounded(text.slice(JSON_PREFIX.length));
    const bytes = Buffer.from(text, 'base64');
    // An item takes at least a byte, so only holes can exceed this limit.
    checkArrayLengths(bytes, MOST_BYTES);
    return deserializeValue(bytes);
  } catch (cause) {
    throw new NotPortableError(`${what} is malformed, or was written by a newer version of Node: ${String(cause)}`, {
      cause,
    });
  }
}
