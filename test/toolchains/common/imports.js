// A module that exports `then` is a thenable, and each bundler stands in for `import()` in a way of its own.
async function main() {
  const { just, run, then } = await import('senders');
  const barrel = await import('./barrel.js');
  barrel.bump();
  return [await run(just(21).pipe(then((x) => x * 2))), barrel.then === then, barrel.count];
}

main().then((result) => console.log(JSON.stringify(result)));
