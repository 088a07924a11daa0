import { parseArgs } from 'node:util';

const USAGE = `Usage: node examples/script/main.js --jobs 2 backups ../project https://example.com/other.git

Backs up each repository, a path or a URL, into the folder that is named first.
  --jobs N      repositories at a time (default: 4)
  --timeout MS  the time for each try (default: 600000)`;

function positive(option, text) {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new Error(`--${option} takes a positive whole number.`);
}

function nameOf(address) {
  const name = /([^/\\:]+?)(?:[/\\]?\.git)?[/\\]*$/.exec(address)?.[1];
  if (name === undefined || /^\.(\.?|git)$/.test(name))
    throw new Error(`"${address}" has no name. Give its full path.`);
  return `${name}.bundle`;
}

export function readArguments() {
  try {
    const options = { jobs: { type: 'string', default: '4' }, timeout: { type: 'string', default: '600000' } };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const [destination, ...addresses] = positionals;
    if (addresses.length === 0) throw new Error('Give a folder and at least one repository.');
    const repositories = addresses.map((address) => ({ address, name: nameOf(address) }));
    const twin = repositories.find(({ name }, index) => repositories.findIndex((each) => each.name === name) < index);
    if (twin) throw new Error(`Two repositories would both be ${twin.name}. Back them up into separate folders.`);
    return {
      repositories,
      destination,
      jobs: positive('jobs', values.jobs),
      limit: positive('timeout', values.timeout),
    };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}
