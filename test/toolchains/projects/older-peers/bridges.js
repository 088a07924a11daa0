import { trace } from '@opentelemetry/api';
import { asyncScheduler, firstValueFrom, of } from 'rxjs';
import { just, on, run, sleep } from 'senders';
import { traced } from 'senders/otel';
import { fromRxScheduler, lastFrom, toObservable } from 'senders/rxjs';

const spans = [];
const tracer = { startSpan: (name) => (spans.push(name), trace.getTracer('none').startSpan(name)) };

await run(on(fromRxScheduler(asyncScheduler), sleep(1)).pipe(traced('nap', { tracer })));
console.log(JSON.stringify([await run(lastFrom(of(1, 2))), await firstValueFrom(toObservable(just(3))), spans]));
