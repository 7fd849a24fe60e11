import assert from 'node:assert/strict';
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { readDocuments } from './inputs.mjs';

const require = createRequire(import.meta.url);

/** The one installed Mongoose, with the package in `folder` as its `mongodb`, as an override would have it. */
function loadMongoose(folder) {
  const resolve = Module._resolveFilename;
  Module._resolveFilename = (request, ...rest) =>
    resolve.call(
      Module,
      /^mongodb($|\/)/.test(request) ? join(folder, request.slice('mongodb'.length)) : request,
      ...rest,
    );
  const mongoose = require('mongoose');
  Module._resolveFilename = resolve;
  assert.equal(mongoose.mongo, require(folder));
  return mongoose;
}

/** Models of the data set `mixed`: one to read the harness's numbered documents, and one to save new ones. */
async function connect({ uri, db }, folder) {
  const mongoose = loadMongoose(folder);
  const { ObjectId } = mongoose.Schema.Types;
  const fields = {
    createdAt: Date,
    owner: ObjectId,
    title: String,
    note: String,
    updatedAt: Date,
    parent: ObjectId,
    price: Number,
    quantity: Number,
    archived: Boolean,
    tags: { type: [String], default: undefined },
    history: { type: [{ _id: false, at: Date, by: ObjectId, why: String }], default: undefined },
  };
  // Mongoose adds no field but _id, so that the harness can compare what is read and stored with the data set.
  const options = { collection: 'corpus', versionKey: false, autoCreate: false, autoIndex: false };
  await mongoose.connect(uri, { dbName: db, w: 1 });
  return {
    Read: mongoose.model('Read', new mongoose.Schema({ _id: Number, ...fields }, options)),
    Saved: mongoose.model('Saved', new mongoose.Schema(fields, options)),
  };
}

/** Workloads as in workloads.mjs. Mongoose is loaded by the first of them to run. */
export function mongooseWorkloadsOf(target, folder) {
  let connected;
  const models = () => (connected ??= connect(target, folder));
  const findOne = (isLean) => async (job) => {
    const { Read } = await models();
    return async () => {
      let [checksum, sample] = [0];
      for (let _id = 1; _id <= job.count; _id++) {
        sample = await (isLean ? Read.findOne({ _id }).lean() : Read.findOne({ _id }));
        checksum += sample._id;
      }
      return { checksum, sample };
    };
  };
  const findMany = (isLean) => async () => {
    const { Read } = await models();
    return async () => {
      const documents = await (isLean ? Read.find().lean() : Read.find());
      return { checksum: documents.reduce((sum, { _id }) => sum + _id, 0), sample: documents.at(-1) };
    };
  };
  return {
    mongooseFindOne: findOne(false),
    mongooseLeanOne: findOne(true),
    mongooseFindMany: findMany(false),
    mongooseLeanMany: findMany(true),
    async mongooseSave(job) {
      const [{ Saved }, documents] = [await models(), readDocuments(job)];
      return async () => {
        let checksum = 0;
        for (const document of documents) checksum += Number(!(await new Saved(document).save()).isNew);
        return { checksum };
      };
    },
  };
}
