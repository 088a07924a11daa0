// Compares each entry point's declarations in dist with its report in docs/api and its page in docs/reference;
// `--update` rewrites both.
// API Extractor takes one entry point at a time, so api-extractor.json is the template for each of them.
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { renderReference } from './docs/reference.js';
import { entryPoints, root } from './support/entry-points.js';

const update = process.argv.includes('--update');
const templatePath = join(root, 'api-extractor.json');
const template = ExtractorConfig.loadFile(templatePath);

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

function dropOrphans(folder, wanted) {
  for (const name of readdirSync(join(root, folder)).filter((name) => !wanted.includes(name))) {
    if (update) rmSync(join(root, folder, name));
    else fail(`${folder}/${name} belongs to no entry point: run \`npm run api\`.`);
  }
}

const stemOf = (specifier) => specifier.replaceAll('/', '-');
const configs = entryPoints.map(({ specifier, types }) =>
  ExtractorConfig.prepare({
    configObject: {
      ...template,
      mainEntryPointFilePath: types,
      apiReport: { ...template.apiReport, reportFileName: stemOf(specifier) },
      docModel: { ...template.docModel, apiJsonFilePath: join(root, 'temp', 'api', `${stemOf(specifier)}.api.json`) },
    },
    configObjectFullPath: templatePath,
    packageJsonFullPath: join(root, 'package.json'),
  }),
);
const compilerState = CompilerState.create(configs[0], {
  additionalEntryPoints: entryPoints.map(({ types }) => types),
});

for (const folder of ['docs/api', 'docs/reference']) mkdirSync(join(root, folder), { recursive: true });

for (const config of configs) {
  const [{ fileName }] = config.reportConfigs;
  const { succeeded, apiReportChanged } = Extractor.invoke(config, {
    localBuild: update,
    compilerState,
    printApiReportDiff: !update,
    messageCallback(message) {
      if (message.logLevel === 'info') message.handled = true;
    },
  });
  if (succeeded) console.log(`docs/api/${fileName} is up to date`);
  else if (apiReportChanged && !update) fail(`docs/api/${fileName} is out of date: run \`npm run api\` and commit it.`);
  else fail(`docs/api/${fileName}: mend the problems above.`);
}
dropOrphans(
  'docs/api',
  configs.map(({ reportConfigs }) => reportConfigs[0].fileName),
);

const pages = await renderReference(
  entryPoints.map((entry, index) => ({
    ...entry,
    page: `${stemOf(entry.specifier)}.md`,
    modelPath: configs[index].apiJsonFilePath,
  })),
);
for (const [name, text] of pages) {
  const path = join(root, 'docs', 'reference', name);
  if (update) writeFileSync(path, text);
  if (existsSync(path) && readFileSync(path, 'utf8').replaceAll('\r', '') === text)
    console.log(`docs/reference/${name} is up to date`);
  else fail(`docs/reference/${name} is out of date: run \`npm run api\` and commit it.`);
}
dropOrphans('docs/reference', [...pages.keys()]);
