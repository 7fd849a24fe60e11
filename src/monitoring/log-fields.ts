import type { Document, ObjectId } from '../bson/values';
import { DriverException, messageOf, ServerException } from '../errors/exceptions';
import { splitAddress } from '../options/address';
import { REASONS } from './catalog';
import type { TopologyDescriptionView } from './events';
import { toExtendedJson } from './extended-json';

/** An event's fields under the names and in the forms that log messages have. Absent values are left out. */
export function logFields(fields: object, maxDocumentLength: number): Document {
  const data: Document = {};
  for (const [name, value] of Object.entries(fields as Document)) {
    if (value !== undefined && value !== null) Object.assign(data, logField(name, value, maxDocumentLength));
  }
  return data;
}

function logField(name: string, value: unknown, limit: number): object {
  switch (name) {
    case 'address': {
      const parts = splitAddress(value as string);
      return 'path' in parts ? { serverHost: parts.path } : { serverHost: parts.host, serverPort: parts.port };
    }
    case 'connectionId':
      return { driverConnectionId: value };
    case 'duration':
      return { durationMS: value };
    case 'serviceId':
      return { serviceId: (value as ObjectId).toHexString() };
    case 'options':
      return value as object;
    case 'reason':
      return { reason: REASONS[value as keyof typeof REASONS] };
    case 'command':
    case 'reply':
      return { [name]: toExtendedJson(value, limit) };
    case 'selector':
      return { selector: toExtendedJson(value, Infinity) };
    case 'error':
    case 'failure':
      return { [name]: describeFailure(value, limit) };
    case 'previousDescription':
    case 'newDescription':
    case 'topologyDescription':
      return { [name]: describeTopology(value as TopologyDescriptionView) };
    default:
      return { [name]: typeof value === 'bigint' ? String(value) : value };
  }
}

function describeFailure(failure: unknown, limit: number): Document {
  if (!(failure instanceof DriverException)) return { message: messageOf(failure) };
  if (!(failure instanceof ServerException)) return failure.toJSON();
  return { ...failure.toJSON(), reply: toExtendedJson(failure.getResultDocument(), limit) };
}

function describeTopology({ type, setName, servers }: TopologyDescriptionView): string {
  const members = [...servers.values()].map(({ address, type, roundTripTime, error }): object =>
    type === 'Unknown' ? { address, type, error: error?.message } : { address, type, roundTripTime },
  );
  return JSON.stringify({ type, setName: setName ?? undefined, servers: members });
}
