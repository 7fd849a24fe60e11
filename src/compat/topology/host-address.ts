/** A host and a port, or the path of a socket. */
export class HostAddress {
  host: string | undefined;
  port: number | undefined;
  socketPath: string | undefined;
  isIPv6 = false;

  constructor(address: string) {
    if (address.endsWith('.sock') && address.includes('/')) {
      this.socketPath = address;
      return;
    }
    const [, bracketed, name, port = '27017'] = /^(?:\[(.*)\]|(.*?))(?::(\d+))?$/s.exec(address) as (
      string | undefined
    )[];
    this.host = (bracketed ?? name)?.toLowerCase();
    this.port = Number(port);
    this.isIPv6 = bracketed !== undefined;
  }

  static fromString(this: void, address: string): HostAddress {
    return new HostAddress(address);
  }

  static fromHostPort(host: string, port: number): HostAddress {
    return new HostAddress(`${host.includes(':') ? `[${host}]` : host}:${port}`);
  }

  static fromSrvRecord({ name, port }: { name: string; port: number }): HostAddress {
    return HostAddress.fromHostPort(name, port);
  }

  inspect(): string {
    return `new HostAddress('${this.toString()}')`;
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.inspect();
  }

  toString(): string {
    return this.socketPath ?? `${this.isIPv6 ? `[${this.host}]` : this.host}:${this.port}`;
  }

  toHostPort(): { host: string; port: number } {
    return { host: this.socketPath ?? this.host ?? '', port: this.port ?? 0 };
  }
}
