// Runs in a project that has the drop-in, and compares its files with those in the project named by the argument.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const require = createRequire(import.meta.url);
const official = createRequire(join(process.argv[2], 'package.json'));
const [root, bson] = [require('mongodb'), require('bson')];

const files = readdirSync('node_modules/mongodb/lib', { recursive: true }).filter((file) => file.endsWith('.js'));
const paths = files.map((file) => file.slice(0, -3));
const faults = [];

for (const path of paths) {
  const theirs = official(`mongodb/lib/${path}`);
  for (const specifier of [`mongodb/lib/${path}`, `mongodb/lib/${path}.js`, ...(path === 'index' ? ['mongodb'] : [])]) {
    const [required, imported] = [require(specifier), await import(specifier)];
    if (imported.default !== required) faults.push(`${specifier}: the default import differs`);
    const wanted = Object.keys(theirs).filter((name) => name in official('mongodb'));
    for (const name of new Set([...Object.keys(required), ...wanted])) {
      const [value, fault] = [required[name], (text) => faults.push(`${specifier}: ${name} ${text}`)];
      if (typeof value !== typeof theirs[name] || value === undefined) fault(`is ${typeof value}`);
      else if (typeof value === 'function' && value.name !== theirs[name].name) fault(`is named ${value.name}`);
      if (imported[name] !== value) fault('differs under import');
      if (name in root && root[name] !== value) fault("is not the root's");
      if (path === 'bson' && bson[name] !== value) fault("is not the installed bson's");
    }
  }
}
// Wherever `mongodb` keeps a public name, the drop-in has the file.
const theirFiles = readdirSync(join(process.argv[2], 'node_modules/mongodb/lib'), { recursive: true });
for (const file of theirFiles.filter((each) => each.endsWith('.js') && !files.includes(each))) {
  const held = Object.entries(official(`mongodb/lib/${file}`)).find(
    ([name, value]) => official('mongodb')[name] === value,
  );
  if (held?.[1] !== undefined) faults.push(`${file} is missing, and holds ${held[0]}`);
}
console.log(JSON.stringify({ paths, faults }));
