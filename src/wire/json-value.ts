import { types } from 'node:util';
import { isDense } from './kinds.js';

/** Past these, V8's serializer costs less than the check. */
const MOST_VALUES = 128;
const LONGEST_STRING = 1024;

/** The members of an array or a record that JSON would give back as it is, or `undefined`. */
function jsonMembersOf(object: object): unknown[] | undefined {
  if (types.isProxy(object) || 'toJSON' in object) return undefined;
  const isArray = Array.isArray(object);
  if (Object.getPrototypeOf(object) !== (isArray ? Array.prototype : Object.prototype)) return undefined;
  if (isArray) return object.length <= MOST_VALUES && isDense(object) ? object : undefined;
  const keys = Object.keys(object);
  return keys.length <= MOST_VALUES ? [...keys, ...(Object.values(object) as unknown[])] : undefined;
}

/** Whether `value` is small, and comes back from JSON exactly as it would from a structured clone. */
export function isSmallJson(value: unknown): boolean {
  const values = [value];
  for (let index = 0; index < values.length; index++) {
    const each = values[index];
    if (typeof each === 'object' && each !== null) {
      // JSON would make two of an object that appears twice.
      const members = values.indexOf(each) === index ? jsonMembersOf(each) : undefined;
      if (members === undefined || values.push(...members) > MOST_VALUES) return false;
    } else if (typeof each === 'number') {
      if (!Number.isFinite(each) || Object.is(each, -0)) return false;
    } else if (typeof each === 'string' ? each.length > LONGEST_STRING : each !== null && typeof each !== 'boolean') {
      return false;
    }
  }
  return true;
}
