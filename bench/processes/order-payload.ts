import { randomBytes, randomUUID } from 'node:crypto';
import { below, nextStamp, pick } from './payload';

const CITIES = ['Rotterdam', 'Lyon', 'Porto', 'Gdansk', 'Tampere', 'Graz', 'Bologna', 'Aarhus'];
const STREETS = ['Station Road', 'Harbour Lane', 'Market Square', 'Mill Street', 'Park Avenue'];
const COLOURS = ['Black', 'Olive green', 'Navy', 'Sand', 'Bright red'];
const GOODS = ['desk lamp', 'wool blanket', 'coffee grinder', 'rain jacket', 'notebook, ruled'];

/**
 * About 1 KB of JSON as an application writes it: an order, with ids, times, amounts and an address
 * that differ in each event.
 */
export function nextOrder(): string {
  const time = (): string => new Date(Date.now() - below(86_400_000)).toISOString();
  const items = Array.from({ length: 3 }, () => ({
    id: randomUUID(),
    sku: `SKU-${below(1_000_000)}`,
    description: `${pick(COLOURS)} ${pick(GOODS)}`,
    quantity: 1 + below(4),
    unitPrice: { amount: below(20_000), currency: 'EUR' },
    taxRate: 0.21,
  }));
  const amount = items.reduce((sum, item) => sum + item.quantity * item.unitPrice.amount, 0);
  return JSON.stringify({
    ...nextStamp(),
    id: randomUUID(),
    status: pick(['placed', 'paid', 'shipped']),
    createdAt: time(),
    updatedAt: time(),
    customer: { id: randomUUID(), email: `${randomBytes(5).toString('hex')}@example.org` },
    shippingAddress: {
      street: `${below(300)} ${pick(STREETS)}`,
      postalCode: String(10_000 + below(89_999)),
      city: pick(CITIES),
    },
    items,
    total: { amount, currency: 'EUR' },
    payment: {
      id: randomUUID(),
      method: pick(['card', 'invoice', 'transfer']),
      authorizedAt: time(),
    },
  });
}
