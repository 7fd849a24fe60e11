// Writes the reports on the public API into docs/api from the built declarations. With --check, it fails if they are
// out of date instead. Either way it fails if a public name or member has no doc comment.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const check = process.argv.includes('--check');
const WORK = resolve('.cache/api');

// The library is given the driver as an installed package, so that its report does not repeat the driver's classes.
mkdirSync('docs/api', { recursive: true });
cpSync('dist/index.d.ts', resolve(WORK, 'mongowire.d.ts'));
cpSync('dist/index.d.ts', resolve(WORK, 'node_modules/mongowire/index.d.ts'));
writeFileSync(resolve(WORK, 'package.json'), '{ "name": "api" }');
writeFileSync(
  resolve(WORK, 'library.d.ts'),
  readFileSync('dist/library.d.ts', 'utf8').replaceAll("'./index.js'", "'mongowire'"),
);

for (const name of ['mongowire', 'library']) {
  const file = resolve(WORK, `${name}.d.ts`);
  const compilerOptions = { target: 'es2023', lib: ['es2023', 'esnext.disposable'], module: 'node20', types: ['node'] };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    packageJson: { name },
    configObject: {
      projectFolder: WORK,
      mainEntryPointFilePath: file,
      newlineKind: 'lf',
      compiler: { skipLibCheck: true, overrideTsconfig: { compilerOptions, files: [file] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: resolve('docs/api'),
        reportTempFolder: WORK,
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: {
          default: { logLevel: 'error' },
          // Base classes and type-level helpers are not exported, but the report shows them too.
          'ae-forgotten-export': { logLevel: 'none' },
          'ae-missing-release-tag': { logLevel: 'none' },
          'ae-undocumented': { logLevel: 'error', addToApiReportFile: false },
          'ae-unresolved-link': { logLevel: 'none' },
        },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
  const { succeeded, apiReportChanged } = Extractor.invoke(config, { localBuild: !check, printApiReportDiff: check });
  if (check && apiReportChanged)
    console.error('If this change to the API is meant, run `npm run api` and commit docs/api.');
  if (!succeeded) process.exitCode = 1;
}
