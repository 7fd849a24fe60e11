import { BulkWrite, Command, CommandException, Manager, ObjectId, Query } from 'mongowire';
import roundTrip from './round-trip.cjs';

roundTrip({ BulkWrite, Command, CommandException, Manager, ObjectId, Query }).then((summary) => {
  console.log(JSON.stringify(summary));
});
