// A value as text: its serialized form in base64; or JSON, which is much quicker for a small one and readable in a
// dashboard. Jobs keep these forms between releases.
import { Buffer } from 'node:buffer';
import { NotPortableError } from '../core/errors.js';
import type { ErrorForm, Field } from '../wire/error-form.js';
import { isSmallJson } from '../wire/json-value.js';
import { kindOf } from '../wire/kinds.js';
import { cannotCross, pack, unpack } from '../wire/packed-value.js';
import { deserializePacked, serializePacked } from '../wire/serialized.js';
import { parseBounded } from './bounded-json.js';
import { costOfField, COSTS, footprintOf } from './footprint.js';
import { LeastSize } from './least-size.js';

/** Base64 has no colon. */
const JSON_PREFIX = 'json:';
const MIB = 1024 * 1024;
const MOST_BYTES = 8 * MIB;
const MOST_FOOTPRINT = 64 * MIB;
const REMEDY = 'Put large data in storage that both sides reach, and send its key.';

class TooLarge extends Error {}

function checkLimits(bytes: number, footprint: number): void {
  if (bytes > MOST_BYTES) throw new TooLarge(`is at least ${bytes} bytes, and the limit is ${MOST_BYTES / MIB} MiB`);
  if (footprint <= MOST_FOOTPRINT) return;
  throw new TooLarge(
    `has too many objects, items and holes: the limit is ${MOST_FOOTPRINT / MIB} MiB once they are rebuilt`,
  );
}

/**
 * V8 ignores a resizable buffer when it times a collection, so a stream of them would use up the process's mappings, and
 * abort it. An ordinary buffer does count, although its pages are never touched.
 */
function hastenCollection(): void {
  Buffer.allocUnsafeSlow(COSTS.resizableBuffer);
}

/** Both sides check, so that the one which has the value is told. */
function checkedFootprint(bytes: Buffer): number {
  checkLimits(bytes.length, 0);
  const footprint = footprintOf(bytes, MOST_FOOTPRINT, hastenCollection);
  checkLimits(0, footprint);
  return footprint;
}

function refusal(what: string, { message }: TooLarge): NotPortableError {
  return new NotPortableError(`${what} ${message}. ${REMEDY}`);
}

export function encodePayload(what: string, value: unknown): string {
  try {
    if (isSmallJson(value)) return JSON_PREFIX + JSON.stringify(value);
    const size = new LeastSize(checkLimits);
    size.add(value);
    const packed = pack(value);
    for (const { fields } of packed.errors) size.addFields(fields);
    const bytes = serializePacked(packed);
    checkedFootprint(bytes);
    return bytes.toString('base64');
  } catch (cause) {
    throw cause instanceof TooLarge ? refusal(what, cause) : cannotCross(what, cause);
  }
}

/**
 * A few damaged bytes can stand for a list with billions of holes, or for one list many times over. Each real item takes
 * at least a byte, which bounds the work of restoring the errors.
 */
function checkErrorForms(errors: readonly ErrorForm[], bytes: number, footprint: number): void {
  let itemsLeft = bytes;
  const isListOf = <T>(list: readonly T[], isItem: (item: T) => boolean): boolean =>
    Array.isArray(list) && (itemsLeft -= list.length) >= 0 && (list as readonly T[]).every(isItem);
  const isText = (text: unknown): boolean => typeof text === 'string';
  const isField = (field: Field): boolean => {
    if (!Array.isArray(field) || !isText(field[0])) return false;
    checkLimits(0, (footprint += costOfField(field[0])));
    return true;
  };
  // Anything else that was made into an error would have each of its items sent back as a field.
  const isShell = (shell: object): boolean => ['error', 'record'].includes(kindOf(shell));
  const isForm = ({ shell, className, registered = [], fields }: ErrorForm): boolean =>
    isShell(shell) && isText(className) && isListOf(registered, isText) && isListOf(fields, isField);
  if (!isListOf(errors, isForm)) throw new Error('Its list of errors is damaged');
}

export function decodePayload(what: string, text: string): unknown {
  try {
    checkLimits(Buffer.byteLength(text, 'base64'), 0);
    if (text.startsWith(JSON_PREFIX)) return parseBounded(text.slice(JSON_PREFIX.length));
    const bytes = Buffer.from(text, 'base64');
    const footprint = checkedFootprint(bytes);
    const packed = deserializePacked(bytes);
    checkErrorForms(packed.errors, bytes.length, footprint);
    return unpack(packed);
  } catch (cause) {
    if (cause instanceof TooLarge) throw refusal(what, cause);
    throw new NotPortableError(`${what} is malformed, or was written by a newer version of Node: ${String(cause)}`, {
      cause,
    });
  }
}
