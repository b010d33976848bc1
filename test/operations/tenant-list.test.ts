import { addSubscriber, bodyOf, pagesOf, startPostrider, untilSubscription } from '../support';

test('the list of tenants pages, searches, and puts the troubled ones first', async () => {
  const service = await startPostrider();
  const trouble = [
    ['cus-a', 204, { pending: 0 }],
    ['cus-b', 422, { dead: 1 }],
    ['cus-c', 410, { pending: 1 }],
    ['other', 204, { pending: 0 }],
  ] as const;
  for (const [name, answer, backlog] of trouble) {
    const tenant = service.tenant(name);
    const { path } = await addSubscriber(tenant, 'mod-a-1.0.0', { retrySchedule: [] }, answer);
    await tenant.publish('LOAN');
    await untilSubscription(tenant, path, {
      backlog,
      state: answer === 410 ? 'disabled' : 'active',
    });
  }
  const admin = service.tenant();

  expect(await bodyOf(admin.get('/admin/tenants'))).toMatchObject({
    tenants: ['cus-a', 'cus-b', 'cus-c', 'other'],
    summaries: [
      { id: 'cus-a', subscriptions: 1, backlog: { pending: 0, dead: 0 }, openCircuits: 0 },
      { id: 'cus-b', backlog: { dead: 1 } },
      {
        id: 'cus-c',
        backlog: { pending: 1, oldestPendingAt: expect.any(String) },
        disabledSubscriptions: 1,
      },
      { id: 'other' },
    ],
    totalRecords: 4,
  });
  const query = { search: 'CUS', order: 'trouble', limit: 2 };
  expect(await pagesOf(admin, '/admin/tenants', 'tenants', query)).toEqual([
    ['cus-c', 'cus-b'],
    ['cus-a'],
  ]);
});
