// Backs up git repositories, each into one bundle file. There is no `await`: the script blocks while git runs.
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { bracket, ensure, mapConcurrent, retry, syncWait, task, taskFn, timeout } from 'senders';
import { IoQueue } from 'senders/io';
import { execLines } from 'senders/process';
import { forEach } from 'senders/sequence';
import { readArguments } from './arguments.js';
import { Progress } from './progress.js';

const { repositories, destination, jobs, limit } = readArguments();
const io = new IoQueue();
const progress = new Progress(repositories.length);

const remove = (path) => io.rm(path, { recursive: true, force: true });

/** Runs git for one bundle, and shows each line of its output as that comes. */
const git = (name, ...args) =>
  execLines('git', args, { env: { ...process.env, GIT_TERMINAL_PROMPT: '0' } }).pipe(
    forEach(({ text }) => progress.above(() => console.error(`git (${name}): ${text}`))),
  );

/** Runs `use` with a new folder, which is removed however that ends. */
const inTemporaryFolder = (use) => bracket(io.mkdtemp(join(tmpdir(), 'backup-')), use, remove);

const backUp = taskFn(function* ({ address, name }, folder) {
  const [clone, bundle, target] = [join(folder, 'clone'), join(folder, name), resolve(destination, name)];
  yield* git(name, 'clone', '--mirror', '--', address, clone);
  yield* git(name, '-C', clone, 'bundle', 'create', bundle, '--all');
  // The last backup is replaced only by a whole one.
  const part = `${target}.part`;
  yield* io.link(io.copyFile(bundle, part), io.rename(part, target)).pipe(ensure(() => remove(part)));
  return target;
});

const backUpAndReport = taskFn(function* (repository) {
  progress.begin(repository.name);
  try {
    const target = yield* inTemporaryFolder((folder) => backUp(repository, folder)).pipe(
      timeout(limit), // for each try, since it comes before retry
      retry({ attempts: 3, delay: 100, jitter: true, when: (error) => error.code !== 'ENOENT' }),
    );
    progress.end(repository.name, () => console.log(target));
  } catch (error) {
    progress.end(repository.name, () => console.error(`${repository.address}: ${error.message}`));
    process.exitCode = 1;
  }
});

try {
  syncWait(
    task(function* () {
      yield* io.mkdir(destination, { recursive: true });
      yield* mapConcurrent(repositories, backUpAndReport, { concurrency: jobs });
    }),
  );
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
