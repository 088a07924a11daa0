import * as rxjs from 'rxjs';
import type { Observable, ObservableInput } from 'rxjs';
import { wrongType } from '../util/checks.js';

export function toInput<T>(caller: string, source: ObservableInput<T>): Observable<T> {
  try {
    return rxjs.from(source);
  } catch {
    throw wrongType(caller, 'an observable', source, "Pass anything that RxJS's from accepts.");
  }
}
