import { ErrorCode } from '../errors/codes';
import { AuthenticationException, ServerException, messageOf } from '../errors/exceptions';
import type { Credential } from '../options/credential';

/** What connection strings in consoles and tutorials have where the real value goes. */
const PLACEHOLDER = /^(<.+>|\$\{.+\}|\{\{.+\}\})$/;

/** Says who tried to log in where and how, why that failed, and what is most likely to put it right. */
export function authenticationFailure(
  cause: unknown,
  credential: Credential,
  mechanism: string,
  address: string,
): AuthenticationException {
  const user = credential.username ? ` as ${JSON.stringify(credential.username)}` : '';
  const reason = messageOf(cause).replace(/\.$/, '');
  const refusal = cause instanceof ServerException ? cause : undefined;
  const lines = [
    `Could not authenticate to ${address}${user} with ${mechanism} in database ${JSON.stringify(credential.source)}: ` +
      (refusal ? `the server answered "${reason}".` : `${reason}.`),
    ...(refusal ? hints(refusal.code, credential, mechanism) : []),
  ];
  const { code, errorLabels } = refusal ?? {};
  return new AuthenticationException(lines.join('\n  '), { address, cause, code, errorLabels });
}

function hints(code: number, credential: Credential, mechanism: string): string[] {
  if (mechanism === 'MONGODB-X509') {
    return [
      "The subject of the certificate in tlsCertificateKeyFile must be a user in the server's $external database.",
    ];
  }
  if (code !== ErrorCode.AuthenticationFailed) return [];
  const lines = (['username', 'password'] as const)
    .filter((part) => PLACEHOLDER.test(credential[part] ?? ''))
    .map((part) => `The ${part} looks like a placeholder: replace it, brackets and all, with the real one.`);
  if (credential.source === '$external') return lines;
  return [...lines, credential.password ? sourceHint(credential) : 'No password was given.'];
}

function sourceHint({ source, sourceOrigin }: Credential): string {
  const why = {
    authSource: 'authSource names it',
    path: "the URI's path names it and there is no authSource",
    default: 'the URI names no other',
  }[sourceOrigin];
  const advice =
    source === 'admin'
      ? 'If the user was created in another, set authSource to that one'
      : 'If the user was created in "admin", as most are, use authSource=admin';
  return `That database was tried because ${why}. ${advice}; otherwise check the name and the password.`;
}
