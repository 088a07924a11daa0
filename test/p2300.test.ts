import * as senders from 'senders';
import * as p2300 from 'senders/p2300';
import { expect, test } from 'vitest';

const plain = (name) => name.replaceAll('_', '').toLowerCase();

test('it exports all of senders', () => {
  for (const [name, exported] of Object.entries(senders)) expect(p2300[name], name).toBe(exported);
});

test("each of the standard's spellings is the export of the same name", () => {
  const byPlainName = new Map(Object.entries(senders).map(([name, exported]) => [plain(name), exported]));
  const spellings = Object.keys(p2300).filter((name) => !(name in senders));
  expect(spellings).toEqual(expect.arrayContaining(['let_value', 'when_all', 'sync_wait', 'starts_on']));
  for (const name of spellings) expect(p2300[name], name).toBe(byPlainName.get(plain(name)));
});

test('a pipeline reads as it does in C++', () => {
  const { continues_on, inline_scheduler, just, just_error, let_value, sync_wait, upon_error, when_all } = p2300;
  const work = when_all(just(1), just_error(2).pipe(upon_error((code) => code))).pipe(
    continues_on(inline_scheduler),
    let_value(([a, b]) => just(a + b)),
  );
  expect(sync_wait(work)).toBe(3);
});

test('it can be awaited', async () => {
  expect((await import('senders/p2300')).then).toBe(senders.then);
});
