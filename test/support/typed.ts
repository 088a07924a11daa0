// Senders with known types, for type tests.
import type { ErrorOf, Receiver, Scheduler, Sender, ValueOf } from 'senders';

export class Missing extends Error {
  readonly kind = 'missing';
}
export class Denied extends Error {
  readonly kind = 'denied';
}

export declare const count: Sender<number, Missing>;
export declare const name: Sender<string, Denied>;
export declare const either: Sender<number, Missing | Denied>;
export declare const fallible: Scheduler<Denied>;
export declare const flag: boolean;
export const handWritten = { connect: (receiver: Receiver<Date>) => ({ start: () => receiver.setValue(new Date()) }) };

/** The value and error types of a sender, as a pair that can be compared exactly. */
export declare function typesOf<S>(sender: S): [ValueOf<S>, ErrorOf<S>];
