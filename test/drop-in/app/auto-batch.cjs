// Prints the commands that concurrent calls of Mongoose send under `autoBatch`, and what the callers got.
const mongoose = require('mongoose');

async function main() {
  await mongoose.connect(process.env.URI, { dbName: 'auto-batch', autoBatch: true, monitorCommands: true });
  const Author = mongoose.model('Author', new mongoose.Schema({ name: { type: String, unique: true } }));
  await Author.init();
  const sent = [];
  mongoose.connection.getClient().on('commandStarted', ({ commandName }) => sent.push(commandName));
  const created = await Promise.allSettled(['Ada', 'Bo', 'Ada', 'Cy'].map((name) => Author.create({ name })));
  const ids = created.map(({ value }) => value?.id ?? new mongoose.Types.ObjectId());
  const found = await Promise.all(ids.map((id) => Author.findById(id)));
  const errors = created.map(({ reason }) => reason && [reason.code, reason.keyValue]);
  console.log(JSON.stringify({ sent, errors, names: found.map((author) => author?.name) }));
  await mongoose.disconnect();
}

main();
