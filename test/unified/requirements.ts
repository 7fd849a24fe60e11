import { isDeepStrictEqual } from 'node:util';
import { compareVersions, type Fields, lookUp } from './format';
import { serverParameters, serverVersion } from './server-facts';
import type { SiteKind } from './sites';

const REQUIREMENTS: Record<string, (wanted: any, site: SiteKind) => boolean> = {
  topologies: (topologies, site) => topologies.includes(site.topology),
  minServerVersion: (version) => compareVersions(serverVersion(), version) >= 0,
  maxServerVersion: (version) => compareVersions(serverVersion(), version) <= 0,
  auth: (auth, site) => auth === site.auth,
  serverless: (serverless) => serverless !== 'require',
  csfle: (csfle) => csfle === false,
  authMechanism: (name) => serverParameters().authenticationMechanisms.includes(name.toUpperCase()),
  serverParameters: (wanted) =>
    Object.keys(wanted).every((name) => isDeepStrictEqual(serverParameters()[name], wanted[name])),
};

/** Whether a `runOnRequirements` allows the site. */
export function meets(requirements: Fields[] | undefined, site: SiteKind): boolean {
  const isMet = (requirement: Fields): boolean =>
    Object.entries(requirement).every(([name, wanted]) => lookUp('requirement', REQUIREMENTS, name)(wanted, site));
  return requirements?.some(isMet) ?? true;
}
