// The reference model. It runs no sender: it reads the record of a run and works out, one operation at a time, what the
// rules say should have come of that operation's children, callbacks and events, in the order in which they came.
import assert from 'node:assert/strict';
import { error, stopped, value } from '../support/observe.js';
import type { World } from './world.js';

export function assertSameOutcome(actual, expected, message) {
  assert.deepEqual(actual, expected, `${message}: ${JSON.stringify({ actual, expected }, showError)}`);
  assert.equal(actual.error, expected.error, `${message}: the error is a copy`);
}

const showError = (_, item) => (item instanceof Error ? item.message : item);

/** What a rule's model may ask about one operation. Whatever the operation did, the model must ask for. */
export class Judge {
  private readonly children = [];
  private childStopAt = Infinity;
  private sequenceAt: number;

  constructor(
    private readonly verdict: Verdict,
    readonly node,
    readonly span,
    /** When a stop was requested of this operation. */
    readonly stopAt: number,
  ) {
    this.sequenceAt = span.start;
  }

  /** When the node's timer or event came. */
  get firedAt() {
    return this.firedAfter(this.span.start);
  }

  private firedAfter(tick) {
    const { id, end } = this.span;
    return this.verdict.world.firings.find((event) => event.id === id && event.at > tick && event.at < end)?.at;
  }

  get stoppedBeforeStart() {
    return this.stopAt < this.span.start;
  }

  /** Whether the stop came before the last thing that the model has asked for. */
  get stoppedSoFar() {
    return this.stopAt < this.sequenceAt;
  }

  get stoppedBeforeEnd() {
    return this.stopAt < this.span.end;
  }

  check(condition, message) {
    assert.ok(condition, `${this.node.rule} #${this.node.id}: ${message}`);
  }

  /** A wait for the node's event that no stop can end. */
  wait(outcome) {
    this.check(this.firedAt, 'ended before its event came');
    return outcome;
  }

  stoppableWait(outcome) {
    if (this.firedAt === undefined && this.stoppedBeforeEnd) return stopped;
    this.check(!(this.stopAt < this.firedAt), 'went on waiting after a stop');
    return this.wait(outcome);
  }

  /** The next operation of a child, if there was one. */
  spanOf(index, { shielded = false, hearsFrom = -Infinity } = {}) {
    const node = this.node.children[index];
    const span = this.verdict.take(this.verdict.spans, node.id, this.span.end);
    if (span) this.children.push({ node, span, hearsFrom: shielded ? Infinity : hearsFrom });
    return span;
  }

  /** The outcome of a child that must have started after all that the model has asked for so far. */
  child(index, options?) {
    const span = this.spanOf(index, options);
    this.check(span?.start > this.sequenceAt, `child ${index} did not start in its turn`);
    this.sequenceAt = span.end;
    return span.outcome;
  }

  /** Like `child`, for a round of a loop, which a stop keeps from starting. */
  round(index, onSkipped = () => {}) {
    const next = this.verdict.spans.find(({ id }) => id === this.node.children[index].id);
    return this.goesOnAt(next?.start) ? this.child(index) : (onSkipped(), stopped);
  }

  /** Whether a loop went on to call its callback again. */
  callsAgain() {
    return this.goesOnAt(this.verdict.calls.find(({ id }) => id === this.node.id)?.at);
  }

  /** Whether a loop's pause between two rounds ran to its end. */
  pause() {
    const at = this.firedAfter(this.sequenceAt);
    if (!this.goesOnAt(at)) return false;
    this.sequenceAt = at;
    return true;
  }

  private goesOnAt(tick = Infinity) {
    const goesOn = tick < this.span.end;
    if (goesOn) this.check(tick < this.stopAt, 'went on after a stop');
    else this.check(this.stoppedBeforeEnd, 'gave up without a stop');
    return goesOn;
  }

  /** The next call that `note` recorded. Returns when it came. */
  noted(input?) {
    const call = this.verdict.take(this.verdict.calls, this.node.id);
    this.check(call?.at > this.sequenceAt && call.at < this.span.end, 'its callback was not called in its turn');
    assert.deepEqual(call.input, input);
    return (this.sequenceAt = call.at);
  }

  /** When `note` recorded that a stop was passed on, if it was. That has to come before any further event. */
  passedStopOn() {
    const { calls, world } = this.verdict;
    const isDue = calls.some(({ id, at }) => id === this.node.id && at < this.span.end);
    const at = isDue ? this.verdict.take(calls, this.node.id).at : Infinity;
    this.check(!isDue || this.stopAt < at, 'passed on a stop that had not come');
    const isLate = world.firings.some((event) => this.stopAt < event.at && event.at < Math.min(at, this.span.end));
    this.check(!isLate, 'did not pass its stop on');
    return at;
  }

  /** The outcome of the node's `callback`, where `proceed` says what comes of its result. */
  call(input, proceed = () => value(this.node.value)) {
    this.noted(input);
    const { manner } = this.node;
    if (manner === 'resolves' || manner === 'rejects') {
      this.sequenceAt = this.firedAfter(this.sequenceAt);
      this.check(this.sequenceAt, "did not wait for its callback's promise");
    }
    return manner === 'throws' || manner === 'rejects' ? error(this.node.error) : proceed();
  }

  /** Returns when the children were first asked to stop, for whatever reason. */
  stopChildrenAt(tick = Infinity) {
    return (this.childStopAt = Math.min(this.childStopAt, this.stopAt, tick));
  }

  suppress(errors) {
    if (errors.length > 0) this.verdict.suppressed.push(errors);
  }

  conclude(rules) {
    const { node, span } = this;
    this.check(span.end && !span.endedTwice, 'did not complete exactly once');
    this.check(span.stoppedAtStart === this.stoppedBeforeStart, 'saw the wrong stop state at its start');
    this.check(span.stoppedAtEnd === this.stoppedBeforeEnd, 'saw the wrong stop state at its end');
    assertSameOutcome(span.outcome, rules[node.rule].model(this, node), `${node.rule} #${node.id}`);
    for (const child of this.children) {
      this.check(child.span.start > span.start && child.span.end < span.end, 'did not outlive a child');
      const stopAt = Math.max(child.hearsFrom, this.stopChildrenAt());
      new Judge(this.verdict, child.node, child.span, stopAt).conclude(rules);
    }
  }
}

class Verdict {
  spans;
  calls;
  suppressed = [];

  constructor(readonly world: World) {
    this.spans = [...world.spans];
    this.calls = [...world.calls];
  }

  /** A node in a loop runs many times, and what started after `before` belongs to a later round. */
  take(records, id, before = Infinity) {
    const index = records.findIndex((record) => record.id === id && !(record.start > before));
    return index < 0 ? undefined : records.splice(index, 1)[0];
  }
}

/** Throws if the run broke a rule. Returns the root's outcome, and the calls of `onSuppressed` that were due. */
export function judge(rules, root, world: World) {
  const verdict = new Verdict(world);
  const span = verdict.take(verdict.spans, root.id);
  new Judge(verdict, root, span, world.stopAt).conclude(rules);
  assert.deepEqual(verdict.spans, [], 'operations ran that should not have');
  assert.deepEqual(verdict.calls, [], 'callbacks were called that should not have been');
  return { outcome: span.outcome, suppressed: verdict.suppressed };
}
