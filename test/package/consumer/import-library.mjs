import { BulkWriteException, Manager, ObjectId } from 'mongowire';
import { MongoClient } from 'mongowire/library';
import libraryTrip from './library-trip.cjs';

libraryTrip({ BulkWriteException, Manager, ObjectId }, { MongoClient }).then((summary) => {
  console.log(JSON.stringify(summary));
});
