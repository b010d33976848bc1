import { adminOf } from '../access/keys-mode';
import { bodyOf, type Postrider, type TenantApi } from '../support';
import { registerType } from '../support/webhooks';

export const INVOICE = { invoiceId: 'in_1042', amount: 4900, currency: 'EUR' };

/** The words of FOLIO and of operators, none of which a customer should meet. */
export const JARGON =
  /postrider|pubsub|okapi|folio|tenant|module|subscri|publish|dead|redrive|replay|circuit|probe|callback|retention|\bTTL|\b(?!WEBHOOK_SECRET)[A-Z]{4,}_[A-Z]{3,}/i;

export async function registerBillingTypes(service: Postrider) {
  const admin = adminOf(service);
  const schema = {
    type: 'object',
    required: ['invoiceId'],
    properties: {
      invoiceId: { type: 'string', description: 'The number on the invoice' },
      amount: { type: 'integer', description: 'In cents' },
      currency: { enum: ['EUR', 'USD'] },
    },
    examples: [INVOICE],
  };
  await registerType(admin, { description: 'An invoice was paid in full', schema }, 'invoice.paid');
  await registerType(
    admin,
    { description: 'An invoice is past its due date', schema },
    'invoice.overdue',
  );
  await registerType(
    admin,
    { description: "A customer's details have changed" },
    'customer.updated',
  );
}

export async function portalLink(tenant: TenantApi, request: object = {}): Promise<string> {
  return (await bodyOf(tenant.post('/pubsub/portal-links').send(request), 201)).url;
}
