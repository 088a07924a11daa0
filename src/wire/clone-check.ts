import { types } from 'node:util';
import { hostGlobal } from '../driver/realm.js';
import { kindOf, membersOf, type Kind } from './kinds.js';

/** A little less than V8 can clone on the main thread's stack. */
const DEEPEST = 1500;
const COPIED_BY_MEMBER: readonly Kind[] = ['array', 'map', 'set', 'record'];

/**
 * Says which of many values can be cloned. It looks at each object once, however many of the values share it, where a
 * trial clone of each value would copy it again and again.
 */
export class CloneCheck {
  /** An object counts as fine while it is being looked at, so a verdict in a cycle may have to be taken back. */
  private readonly verdicts = new Map<object, { isFine: boolean; readonly holders: object[] }>();
  private readonly clonableClasses = new Set<unknown>();

  canClone(value: unknown): boolean {
    return this.check(value, undefined, 0);
  }

  private check(value: unknown, holder: object | undefined, depth: number): boolean {
    if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
    let verdict = this.verdicts.get(value);
    if (verdict === undefined) {
      this.verdicts.set(value, (verdict = { isFine: true, holders: [] }));
      if (depth > DEEPEST || !this.inspect(value, depth)) this.reject(value);
    }
    if (holder !== undefined) verdict.holders.push(holder);
    return verdict.isFine;
  }

  private inspect(object: object, depth: number): boolean {
    try {
      const kind = kindOf(object);
      if (kind === 'proxy') return false;
      // This throws if it has been moved away.
      if (types.isArrayBuffer(object)) new Uint8Array(object);
      for (const member of membersOf(object, kind)) if (!this.check(member, object, depth + 1)) return false;
      return COPIED_BY_MEMBER.includes(kind) || this.isOfClonableClass(object);
    } catch {
      return false;
    }
  }

  /** Only a trial can tell for Node's own classes. One that succeeds speaks for the class, and one that fails throws. */
  private isOfClonableClass(object: object): boolean {
    const prototype = Object.getPrototypeOf(object) as object | null;
    const key = prototype === null || prototype === Object.prototype ? object : prototype;
    if (!this.clonableClasses.has(key)) hostGlobal().structuredClone(object);
    this.clonableClasses.add(key);
    return true;
  }

  private reject(object: object): void {
    for (const rejected = [object]; rejected.length > 0;) {
      const verdict = this.verdicts.get(rejected.pop()!)!;
      verdict.isFine = false;
      for (const holder of verdict.holders.splice(0)) rejected.push(holder);
    }
  }
}
