import { PubSubClient } from 'postrider-client';
import { subscriberRouter } from 'postrider-client/express';
import { exactly } from './same';

interface Events {
  'loan.opened': { loanId: string };
  'loan.closed': { loanId: string; fee: number };
  ping: undefined;
}

export async function publishing(client: PubSubClient<Events>, untyped: PubSubClient) {
  await client.publish('loan.opened', { loanId: 'a' }, { orderingKey: 'a' });
  await client.publish('ping');
  await client.publishBatch([
    { eventType: 'ping' },
    { eventType: 'loan.opened', payload: { loanId: 'a' } },
  ]);
  await untyped.publish('anything');
  await untyped.publishBatch([{ eventType: 'anything', payload: [1] }]);
  // @ts-expect-error The type is not in the map.
  await client.publish('loan.lost', { loanId: 'a' });
  // @ts-expect-error The payload lacks the fee.
  await client.publish('loan.closed', { loanId: 'a' });
  // @ts-expect-error The payload is missing.
  await client.publish('loan.opened');
  // @ts-expect-error The payload is another type's.
  await client.publishBatch([{ eventType: 'loan.closed', payload: { loanId: 'a' } }]);
}

export async function pulling(client: PubSubClient<Events>, untyped: PubSubClient) {
  const [closed, loan, any] = [
    client.pull('loan.closed'),
    client.pull('loan.*'),
    untyped.pull('a'),
  ];
  for await (const { payload } of closed) exactly<Events['loan.closed']>()(payload);
  for await (const { payload } of loan) exactly<Events['loan.opened' | 'loan.closed']>()(payload);
  for await (const { payload } of any) exactly<unknown>()(payload);
  // @ts-expect-error The type is not in the map.
  client.pull('loan.lost');
}

const router = subscriberRouter<Events>({ secrets: PubSubClient.fromOkapiHeaders<Events>({}) });
router.on('loan.closed', (payload) => exactly<Events['loan.closed']>()(payload));
router.nest('loan.').on('closed', (payload) => exactly<Events['loan.closed']>()(payload));
router.nest('/path').on('ping', (payload) => exactly<undefined>()(payload));
router.use((_request, response) => void response.status(429).end()).on('ping', () => undefined);
subscriberRouter({ secrets: false })
  .nest('a.')
  .on('b', (payload) => exactly<unknown>()(payload));
// @ts-expect-error Under the prefix there is no such type.
router.nest('loan.').on('ping', () => undefined);
// @ts-expect-error An opened loan has no fee.
router.on('loan.*', (payload) => payload.fee);
