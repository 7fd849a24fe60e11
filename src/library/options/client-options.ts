import {
  checkOptionNames,
  type Document,
  type DriverInfo,
  type DriverOptions,
  ReadConcern,
  ReadPreference,
  ServerApi,
  type UriOptions,
  WriteConcern,
} from '../../index';
import { checkOptions, type InheritedOptions } from './scope';

/** Every URI option and every driver option, in one object. They override the connection string's. */
export interface ClientOptions
  extends
    Omit<UriOptions, keyof InheritedOptions | 'tls'>,
    Omit<DriverOptions, 'tls' | 'serverApi' | 'typeMap' | 'codecs'>,
    InheritedOptions {
  /** Whether to use TLS, or Node's TLS options. */
  tls?: boolean | DriverOptions['tls'];
  /** The version of the Stable API to declare. */
  serverApi?: ServerApi | string | ServerApiFields;
  /** The same as `username` and `password`. */
  auth?: { readonly username?: string; readonly password?: string };
  /** The same as `driver`. */
  driverInfo?: DriverInfo;
  /** It has no effect: a listener gets command events without it. */
  monitorCommands?: boolean;
}

/** A `ServerApi` as a plain object. */
type ServerApiFields = {
  /** The API version, `'1'`. */
  readonly version: string;
  /** Whether the server refuses what is outside that version. */
  readonly strict?: boolean;
  /** Whether the server refuses what that version deprecates. */
  readonly deprecationErrors?: boolean;
};

const AUTH = new Set(['username', 'password']);
const SERVER_API = new Set(['version', 'strict', 'deprecationErrors']);

/** The Manager's two arguments. Concerns become URI options, so that its sessions inherit them too. @internal */
export function splitOptions(options: ClientOptions): [UriOptions, DriverOptions] {
  const given = checkOptions(options);
  const {
    typeMap,
    codecs,
    encoding,
    ignoreUndefined,
    resolver,
    socket,
    srvHostValidator,
    oidcCallback,
    awsCredentialProvider,
    logger,
    driver,
    driverInfo,
    serverApi,
    tls,
    auth,
    readConcern,
    writeConcern,
    readPreference,
    tracing,
    autoBatch,
    autoEncryption,
    monitorCommands,
    ...rest
  } = given;
  checkOptionNames('auth', auth, AUTH);
  const preference =
    typeof readPreference === 'string' ? undefined : ReadPreference.from(readPreference)?.bsonSerialize();
  const { w, wtimeout, j } = WriteConcern.from(writeConcern)?.bsonSerialize() ?? {};
  const implied = Object.entries({
    username: auth?.username,
    password: auth?.password,
    tls: typeof tls === 'object' ? undefined : tls,
    readConcernLevel: ReadConcern.from(readConcern)?.level,
    readPreference: preference?.mode ?? readPreference,
    readPreferenceTags: preference?.tags,
    maxStalenessSeconds: preference?.maxStalenessSeconds,
    w,
    wTimeoutMS: wtimeout,
    journal: j,
  });
  const uriOptions: Document = { ...rest, ...Object.fromEntries(implied.filter(([, value]) => value != null)) };
  // Of a class's other members, the Manager picks those that are URI options.
  for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(given)))
    if (!property.enumerable && name !== 'tls' && !(name in uriOptions))
      Object.defineProperty(uriOptions, name, property);
  const hooks = {
    typeMap,
    codecs,
    resolver,
    socket,
    srvHostValidator,
    oidcCallback,
    awsCredentialProvider,
    logger,
    tracing,
    autoBatch,
    autoEncryption,
    driver: driver ?? driverInfo,
  };
  return [uriOptions, { ...hooks, serverApi: serverApiOf(serverApi), tls: typeof tls === 'object' ? tls : undefined }];
}

function serverApiOf(given: ClientOptions['serverApi']): ServerApi | undefined {
  if (given == null || given instanceof ServerApi) return given ?? undefined;
  if (typeof given === 'string') return new ServerApi(given);
  checkOptionNames('serverApi', given, SERVER_API);
  return new ServerApi(given.version, given.strict, given.deprecationErrors);
}
