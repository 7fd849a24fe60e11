// Prints the closing line of a CI run from Jest's JSON result. A file that could not run counts as one failure.
import { readFileSync } from 'node:fs';

const text = readFileSync(process.argv[2], 'utf8');
if (!text) {
  console.error('Jest wrote no result.');
  process.exit(1);
}
const result = JSON.parse(text);
const failed = result.numFailedTests + result.numRuntimeErrorTestSuites;
console.log(
  `${result.numPassedTests} passed, ${failed} failed, ${result.numPendingTests + result.numTodoTests} skipped`,
);
process.exitCode = result.success && result.numPassedTests > 0 ? 0 : 1;
