import type { ConnectionOptions } from 'node:tls';
import { InvalidArgumentException, messageOf } from '../errors/exceptions';
import { emitWarning } from '../errors/warn';
import type { Settings } from '../options/settings';
import { asUtf8, checkCertificates } from './pem';

/** Refuses PEM text given in place of a path. It must be done at once: paths are printed, and this may be a key. */
export function checkTlsPaths({ options }: Settings): void {
  for (const option of ['tlsCAFile', 'tlsCertificateKeyFile'] as const) {
    if (!options[option]?.includes('-----BEGIN')) continue;
    throw new InvalidArgumentException(`${option} takes a file's path. Give PEM text in driverOptions.tls.`);
  }
}

/** Node's TLS options for every connection of a Manager: the URI's, with `driverOptions.tls` laid over them. */
export async function loadTlsOptions({ options, driverOptions }: Settings): Promise<ConnectionOptions> {
  const ca = await readPem('tlsCAFile', options.tlsCAFile);
  const identity = await readPem('tlsCertificateKeyFile', options.tlsCertificateKeyFile);
  const merged: ConnectionOptions = {
    ca,
    cert: identity,
    key: identity,
    passphrase: options.tlsCertificateKeyFilePassword,
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED, set for some other library, does not turn it off.
    rejectUnauthorized: !options.tlsInsecure && !options.tlsAllowInvalidCertificates,
    ...(options.tlsAllowInvalidHostnames ? { checkServerIdentity: (): undefined => undefined } : {}),
    ...Object.fromEntries(Object.entries(driverOptions.tls ?? {}).filter(([, value]) => value !== undefined)),
  };
  if (merged.secureContext === undefined) {
    const source = (name: 'ca' | 'cert', option: 'tlsCAFile' | 'tlsCertificateKeyFile'): string =>
      driverOptions.tls?.[name] === undefined
        ? fileName(option, options[option])
        : `driverOptions.tls.${name}, which takes PEM text and not a path,`;
    // Node ignores authorities that it cannot parse, and the failure would then be blamed on the server.
    if (merged.rejectUnauthorized !== false && !merged.pfx) checkCertificates(merged.ca, source('ca', 'tlsCAFile'));
    checkCertificates(merged.cert, source('cert', 'tlsCertificateKeyFile'));
  }
  if (merged.checkServerIdentity) merged.checkServerIdentity = neverThrowing(merged.checkServerIdentity);
  try {
    const secureContext = merged.secureContext ?? process.getBuiltinModule('node:tls').createSecureContext(merged);
    if (secureContext.context === undefined) warnOfIgnored(merged);
    return { ...merged, secureContext };
  } catch (error) {
    // Node's message for an argument of the wrong type quotes the value, which may be a key or its password.
    const isQuoting = String((error as NodeJS.ErrnoException).code).startsWith('ERR_INVALID_ARG');
    const reason = isQuoting ? messageOf(error).split(/\.? Received/)[0] : messageOf(error);
    const advice =
      identity === undefined && merged.key !== undefined
        ? 'driverOptions.tls.key must be the private key of its cert in PEM form, with its line breaks, and an ' +
          'encrypted key needs the right passphrase.'
        : 'tlsCertificateKeyFile must hold a certificate and its private key in PEM form, with their line breaks, ' +
          'and an encrypted key needs the right tlsCertificateKeyFilePassword.';
    throw new InvalidArgumentException(`The TLS options cannot be used (${reason}). ${advice}`);
  }
}

/** A runtime whose context holds nothing sets up TLS by itself, and takes these options without a word. */
function warnOfIgnored(options: ConnectionOptions): void {
  const ignored = (['ca', 'cert', 'pfx', 'crl', 'ciphers', 'minVersion'] as const).filter((name) => options[name]);
  if (ignored.length === 0) return;
  const text = `This runtime ignores the TLS options ${ignored.join(', ')}: it trusts its own authorities, and shows no certificate.`;
  emitWarning(text);
}

type IdentityCheck = NonNullable<ConnectionOptions['checkServerIdentity']>;

/** Node calls the check from an event, where an exception would end the process. */
function neverThrowing(check: IdentityCheck): IdentityCheck {
  return (host, certificate): Error | undefined => {
    try {
      return check(host, certificate);
    } catch (cause) {
      return new Error(`checkServerIdentity threw (${messageOf(cause)})`, { cause });
    }
  };
}

async function readPem(option: string, path: string | undefined): Promise<Buffer | undefined> {
  if (path === undefined) return undefined;
  let pem: Buffer;
  try {
    pem = await process.getBuiltinModule('node:fs').promises.readFile(path);
  } catch (cause) {
    throw new InvalidArgumentException(`${option} cannot be read (${messageOf(cause)}).`, { cause });
  }
  pem = asUtf8(pem);
  if (pem.includes('CERTIFICATE-----')) return pem;
  throw new InvalidArgumentException(`${fileName(option, path)} holds no certificate in PEM form.`);
}

function fileName(option: string, path: string | undefined): string {
  return `${option} ${JSON.stringify(path)}`;
}
