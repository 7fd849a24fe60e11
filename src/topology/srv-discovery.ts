import type { Resolver as NodeResolver } from 'node:dns/promises';
import { startTimer } from '../connection/clock';
import { ConnectionException, InvalidArgumentException, messageOf } from '../errors/exceptions';
import type { Settings } from '../options/settings';
import { chooseHosts, domainOf, rescanIntervalMS, type SrvRecord, verifiedAddress } from './srv-records';

/** What polling needs of its topology. */
interface SrvListener {
  /** The hosts in use, or undefined once the topology is of a kind that is not polled. */
  hostsInUse(): readonly string[] | undefined;
  useHosts(addresses: readonly string[]): void;
  warn(text: string): void;
}

/** The DNS side of a `mongodb+srv` URI: the first look-up, then the polling. */
export class SrvDiscovery {
  /** The name whose SRV records list the hosts. */
  readonly name: string;
  readonly #host: string;
  readonly #settings: Settings;
  #intervalMS = 0;
  #lastWarning: string | undefined;
  #cancelPoll: (() => void) | undefined;
  /** Node's resolvers that have a query out, which holds the process open until it is cancelled. */
  readonly #asking = new Set<NodeResolver>();
  #closed = false;

  constructor(host: string, settings: Settings) {
    this.name = `_${settings.options.srvServiceName}._tcp.${host}`;
    this.#host = host;
    this.#settings = settings;
  }

  /**
   * The seeds, and the settings with the TXT record's options. A look-up that fails rejects with a ConnectionException
   * at stage 'dns'; any other rejection means that the records themselves are wrong.
   */
  async findSeeds(): Promise<{ seeds: string[]; settings: Settings }> {
    const [srv, txt] = await Promise.allSettled([this.#resolveSrv(), this.#resolveTxt()]);
    if (srv.status === 'rejected') throw srv.reason;
    if (txt.status === 'rejected') throw txt.reason;
    const { listed, complaint } = this.#verify(srv.value);
    if (complaint !== undefined) throw new ConnectionException(complaint, { stage: 'selection' });
    if (txt.value.length > 1) {
      throw new InvalidArgumentException(`${this.#host} has ${txt.value.length} TXT records, but may have only one.`);
    }
    const settings = txt.value.length === 0 ? this.#settings : this.#settings.withTxtRecord(txt.value[0]);
    const seeds = chooseHosts(listed, [], settings.options.srvMaxHosts);
    if (settings.options.loadBalanced && seeds.length > 1) {
      throw new InvalidArgumentException(`loadBalanced=true needs one host, but ${this.name} lists ${seeds.length}.`);
    }
    this.#intervalMS = rescanIntervalMS(srv.value);
    return { seeds, settings };
  }

  /** Follows the record for as long as the listener has hosts in use. */
  poll(listener: SrvListener, afterMS = this.#intervalMS): void {
    if (!this.#closed) this.#cancelPoll = startTimer(afterMS, () => void this.#rescan(listener), 'background');
  }

  close(): void {
    this.#closed = true;
    this.#cancelPoll?.();
    for (const resolver of this.#asking) resolver.cancel();
  }

  async #rescan(listener: SrvListener): Promise<void> {
    if (listener.hostsInUse() === undefined) return;
    const { heartbeatFrequencyMS, srvMaxHosts } = this.#settings.options;
    let records: SrvRecord[] = [];
    let failure: string | undefined;
    try {
      records = await this.#resolveSrv();
    } catch (error) {
      failure = messageOf(error);
    }
    const inUse = listener.hostsInUse();
    if (this.#closed || inUse === undefined) return;
    const { listed, complaint = failure } = this.#verify(records);
    if (complaint !== undefined && complaint !== this.#lastWarning) listener.warn(complaint);
    this.#lastWarning = complaint;
    if (listed.length > 0) listener.useHosts(chooseHosts(listed, inUse, srvMaxHosts));
    this.poll(listener, listed.length > 0 ? rescanIntervalMS(records) : heartbeatFrequencyMS);
  }

  #verify(records: readonly SrvRecord[]): { listed: string[]; complaint: string | undefined } {
    const { srvHostValidator: validator } = this.#settings.driverOptions;
    let rule = validator ? 'which srvHostValidator refused' : `which is not a host in ${domainOf(this.#host)}`;
    const accepts =
      validator &&
      ((host: string): boolean => {
        try {
          // A promise is no answer, though it is truthy.
          return (validator(host) as unknown) === true;
        } catch (error) {
          rule = `for which srvHostValidator threw (${messageOf(error)})`;
          return false;
        }
      });
    const addresses = records.map((record) => verifiedAddress(record, this.#host, accepts));
    const stranger = records.find((_, index) => addresses[index] === undefined);
    const shown = stranger && JSON.stringify(`${stranger.name}:${stranger.port}`);
    return {
      listed: addresses.filter((address) => address !== undefined),
      complaint: shown && `The SRV record ${this.name} lists ${shown}, ${rule}.`,
    };
  }

  async #resolveSrv(): Promise<SrvRecord[]> {
    const { resolver } = this.#settings.driverOptions;
    try {
      const records = await this.#ask<SrvRecord[]>(resolver?.resolveSrv?.(this.name), (dns) =>
        dns.resolveSrv(this.name),
      );
      if (records.length === 0) throw Object.assign(new Error('it has no records'), { code: 'ENODATA' });
      return records.map(({ name, port, ttl }: SrvRecord) => ({ name: name.toString(), port, ttl }));
    } catch (error) {
      throw lookupFailure('SRV', this.name, error);
    }
  }

  /** Each record's strings, joined. Having none is no failure. */
  async #resolveTxt(): Promise<string[]> {
    const { resolver } = this.#settings.driverOptions;
    try {
      const records = await this.#ask(resolver?.resolveTxt?.(this.#host), (dns) => dns.resolveTxt(this.#host));
      return records.map((strings) => strings.join(''));
    } catch (error) {
      if (isAbsent(error)) return [];
      throw lookupFailure('TXT', this.#host, error);
    }
  }

  /** The answer of the user's resolver if it gives one, or else of Node's. */
  async #ask<T>(answer: Promise<T> | undefined, query: (dns: NodeResolver) => Promise<T>): Promise<T> {
    if (answer) return this.#bounded(answer);
    const resolver = nodeResolver();
    this.#asking.add(resolver);
    try {
      return await this.#bounded(query(resolver));
    } finally {
      this.#asking.delete(resolver);
      resolver.cancel();
    }
  }

  /** A resolver that never answers must not stop discovery for good. */
  #bounded<T>(answer: Promise<T>): Promise<T> {
    const ms = this.#settings.options.connectTimeoutMS;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new Error(`no answer within connectTimeoutMS (${ms} ms)`));
      const cancel = startTimer(ms || Infinity, giveUp, 'background');
      Promise.resolve(answer).finally(cancel).then(resolve, reject);
    });
  }
}

/** Unlike the default resolver it can be cancelled. It follows `dns.setServers` as that one does. */
function nodeResolver(): NodeResolver {
  const dns = process.getBuiltinModule('node:dns').promises;
  const resolver = new dns.Resolver();
  const servers = dns.getServers();
  // The system's own list is left alone: as text, it loses the interface of a link-local address.
  if (String(servers) !== String(resolver.getServers())) resolver.setServers(servers);
  return resolver;
}

function codeOf(error: unknown): string | undefined {
  const { code } = (error ?? {}) as { code?: unknown };
  return typeof code === 'string' ? code : undefined;
}

function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOTFOUND' || codeOf(error) === 'ENODATA';
}

function lookupFailure(type: 'SRV' | 'TXT', name: string, cause: unknown): ConnectionException {
  const code = codeOf(cause);
  const text = messageOf(cause);
  const reason = code === undefined || text.includes(code) ? text : `${text} (${code})`;
  const advice = isAbsent(cause)
    ? 'Check the host name; for a single server or a list of hosts, use mongodb:// instead of mongodb+srv://.'
    : `The DNS server may not allow ${type} queries: use another, or list the hosts in a mongodb:// URI.`;
  return new ConnectionException(`The DNS look-up of the ${type} record ${name} failed: ${reason}. ${advice}`, {
    stage: 'dns',
    cause,
  });
}
