import { isDeepStrictEqual } from 'node:util';
import { compareVersions } from '../support/server-version';
import { hasEncryption } from './encryption';
import { type Fields, lookUp } from './format';
import type { SiteKind } from './sites';

const REQUIREMENTS: Record<string, (wanted: any, site: SiteKind) => boolean> = {
  // Every shard is a replica set.
  topologies: (topologies, site) =>
    topologies.some((name) => name.replace('sharded-replicaset', 'sharded') === site.platform.topology),
  minServerVersion: (version, { platform }) => compareVersions(platform.version(), version) >= 0,
  maxServerVersion: (version, { platform }) => compareVersions(platform.version(), version) <= 0,
  auth: (auth, site) => auth === site.auth,
  serverless: (serverless) => serverless !== 'require',
  csfle: (csfle) => Boolean(csfle) === hasEncryption(),
  authMechanism: (name, { platform }) => platform.parameters().authenticationMechanisms.includes(name.toUpperCase()),
  serverParameters: (wanted, { platform }) =>
    Object.keys(wanted).every((name) => isDeepStrictEqual(platform.parameters()[name], wanted[name])),
};

/** Whether a `runOnRequirements` allows the site. */
export function meets(requirements: Fields[] | undefined, site: SiteKind): boolean {
  const isMet = (requirement: Fields): boolean =>
    Object.entries(requirement).every(([name, wanted]) => lookUp('requirement', REQUIREMENTS, name)(wanted, site));
  return requirements?.some(isMet) ?? true;
}
