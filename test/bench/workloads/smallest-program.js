import { just, run, then } from 'senders';

export default await run(just(1).pipe(then((x) => x + 1)));
