// Compares each entry point's declarations in dist with its report in docs/api; `--update` rewrites the reports.
// API Extractor takes one entry point at a time, so api-extractor.json is the template for each of them.
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { entryPoints, root } from './support/entry-points.js';

const update = process.argv.includes('--update');
const reportFolder = join(root, 'docs', 'api');
const templatePath = join(root, 'api-extractor.json');
const template = ExtractorConfig.loadFile(templatePath);

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

const configs = entryPoints.map(({ specifier, types }) =>
  ExtractorConfig.prepare({
    configObject: {
      ...template,
      mainEntryPointFilePath: types,
      apiReport: { ...template.apiReport, reportFileName: specifier.replaceAll('/', '-') },
    },
    configObjectFullPath: templatePath,
    packageJsonFullPath: join(root, 'package.json'),
  }),
);
const compilerState = CompilerState.create(configs[0], {
  additionalEntryPoints: entryPoints.map(({ types }) => types),
});

mkdirSync(reportFolder, { recursive: true });
const orphans = new Set(readdirSync(reportFolder));
for (const config of configs) {
  const [{ fileName }] = config.reportConfigs;
  orphans.delete(fileName);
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

for (const name of orphans) {
  if (update) rmSync(join(reportFolder, name));
  else fail(`docs/api/${name} belongs to no entry point: run \`npm run api\`.`);
}
