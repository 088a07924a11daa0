import { types } from 'node:util';
import { hostGlobal } from '../driver/realm.js';
import { kindOf, membersOf, type Kind } from './kinds.js';

/** A little less than V8 can clone on the main thread's stack. */
const DEEPEST = 1500;
/** These can be cloned if their members can. */
const COPIED_BY_MEMBER: readonly Kind[] = ['array', 'map', 'set', 'record', 'view'];

const NO_LINK = -1;
const REJECTED = -2;

/**
 * Says which of many values can be cloned. It looks at each object once, however many of the values share it, where a
 * trial clone of each value would copy it again and again.
 *
 * An object counts as fine while it is being looked at, so a verdict in a cycle may have to be taken back, for all that
 * hold the object too. Those are chained in two flat lists, since a list for each object would outweigh the value.
 */
export class CloneCheck {
  /** For each object, `REJECTED` or the latest link of its chain of holders. */
  private readonly latest = new Map<object, number>();
  private readonly holders: object[] = [];
  private readonly earlier: number[] = [];
  private readonly clonableClasses = new Set<unknown>();

  canClone(value: unknown): boolean {
    return this.check(value, undefined, 0);
  }

  private check(value: unknown, holder: object | undefined, depth: number): boolean {
    if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
    if (!this.latest.has(value)) {
      this.latest.set(value, NO_LINK);
      if (depth > DEEPEST || !this.inspect(value, depth)) this.reject(value);
    }
    const link = this.latest.get(value)!;
    if (link === REJECTED) return false;
    if (holder === undefined) return true;
    this.earlier.push(link);
    this.latest.set(value, this.holders.push(holder) - 1);
    return true;
  }

  private inspect(object: object, depth: number): boolean {
    try {
      const kind = kindOf(object);
      if (kind === 'proxy') return false;
      // This throws if it has been moved away.
      if (types.isArrayBuffer(object)) return new Uint8Array(object).buffer === object;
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

  private reject(first: object): void {
    for (const rejected = [first]; rejected.length > 0;) {
      const object = rejected.pop()!;
      for (let link = this.latest.get(object)!; link >= 0; link = this.earlier[link]) rejected.push(this.holders[link]);
      this.latest.set(object, REJECTED);
    }
  }
}
