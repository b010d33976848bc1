import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type AddressKind = 'public' | 'loopback' | 'private' | 'link-local' | 'reserved';

const KINDS: Partial<Record<string, AddressKind>> = {
  unicast: 'public',
  loopback: 'loopback',
  private: 'private',
  uniqueLocal: 'private',
  linkLocal: 'link-local',
};

/** IPv6 networks that lead to an IPv4 address, and the byte at which that address starts. */
const IPV4_CARRIERS = [
  { network: '::ffff:0:0/96', offset: 12 }, // mapped
  { network: '64:ff9b::/96', offset: 12 }, // NAT64
  { network: '2002::/16', offset: 2 }, // 6to4
];

/** What an IP address leads to, however it is spelt. */
export function kindOf(ip: string): AddressKind {
  const address = destination(ipaddr.parse(ip));
  // EC2 serves credentials here, inside the private range.
  if (contains('fd00:ec2::/32', address)) return 'link-local';
  const kind = KINDS[address.range()] ?? 'reserved';
  const unassigned = address.kind() === 'ipv6' && !contains('2000::/3', address);
  return kind === 'public' && unassigned ? 'reserved' : kind;
}

export function isInNetworks(ip: string, networks: readonly string[]): boolean {
  const address = destination(ipaddr.parse(ip));
  return networks.some((network) => contains(network, address));
}

function destination(address: Address): Address {
  const carrier = IPV4_CARRIERS.find(({ network }) => contains(network, address));
  if (!carrier) return address;
  return ipaddr.fromByteArray(address.toByteArray().slice(carrier.offset, carrier.offset + 4));
}

function contains(network: string, address: Address): boolean {
  const [base, bits] = ipaddr.parseCIDR(network);
  return base.kind() === address.kind() && address.match(base, bits);
}
