import { randomUUID } from 'node:crypto';
import {
  bodyOf,
  describeTransports,
  startPostrider,
  subscribed,
  untilStatus,
  type Postrider,
  type TenantApi,
} from '../support';

const HISTORY = '/pubsub/history';
const DAY = 86_400_000;
const iso = (time: number) => new Date(time).toISOString();

describeTransports('history', (transport) => {
  let service: Postrider;
  let tenant: TenantApi;
  let loan: string;
  let fine: string;
  let all;
  beforeAll(async () => {
    service = await startPostrider({ transport });
    const options = { eventType: '*', retrySchedule: ['10ms'] };
    ({ tenant } = await subscribed(service, options, ({ text, attempt }) =>
      text === 'loan' && attempt === 1 ? 500 : 204,
    ));
    await tenant.declarePublisher('mod-a-1.0.0', 'LOAN', 'FINE');
    loan = await tenant.publish('LOAN', 'loan', { correlationId: 'c-1', createdBy: 'someone' });
    await untilStatus(tenant, loan, 'delivered');
    fine = await tenant.publish('FINE', 'fine', { id: randomUUID().toUpperCase() });
    await untilStatus(tenant, fine, 'delivered');
    all = await tenant.history();
  });

  test('has each state of each event, oldest first, with exactly the fields of an AuditMessage', async () => {
    const messages = (fields: object, ...states: string[]) =>
      ['CREATED', 'PUBLISHED', 'RECEIVED', ...states].map((state) => ({
        id: expect.stringMatching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/),
        tenantId: tenant.name,
        publishedBy: 'mod-a-1.0.0',
        auditDate: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00$/),
        state,
        errorMessage: state === 'REJECTED' ? expect.stringContaining('500') : '',
        ...fields,
      }));
    const ofLoan = { eventId: loan, eventType: 'LOAN', correlationId: 'c-1', createdBy: 'someone' };
    const ofFine = {
      eventId: fine.toLowerCase(),
      eventType: 'FINE',
      correlationId: '',
      createdBy: '',
    };
    expect(await bodyOf(tenant.get(`${HISTORY}?startDate=2000-01-01&endDate=2999-01-01`))).toEqual({
      auditMessages: [
        ...messages(ofLoan, 'REJECTED', 'DELIVERED'),
        ...messages(ofFine, 'DELIVERED'),
      ],
      totalRecords: 9,
    });
    const dates = all.map(({ auditDate }) => auditDate);
    expect(dates).toEqual(dates.toSorted());
  });

  test('gives each message an id of its own that stays the same', async () => {
    expect(new Set(all.map(({ id }) => id)).size).toBe(9);
    expect(await tenant.history()).toEqual(all);
  });

  test('filters by event id in either case, type and correlation id', async () => {
    const [ofLoan, ofFine] = [all.slice(0, 5), all.slice(5)];
    expect(await tenant.history({ eventId: fine })).toEqual(ofFine);
    expect(await tenant.history({ eventId: fine.toLowerCase() })).toEqual(ofFine);
    expect(await tenant.history({ eventType: 'LOAN' })).toEqual(ofLoan);
    expect(await tenant.history({ correlationId: 'c-1' })).toEqual(ofLoan);
    expect(await tenant.history({ correlationId: 'c-1', eventType: 'FINE' })).toEqual([]);
    expect(await tenant.history({ correlationId: "x' OR '1'='1" })).toEqual([]);
  });

  test('limit and offset give a part, and totalRecords counts the whole', async () => {
    const query = { startDate: '2000-01-01', endDate: '2999-01-01', limit: 4, offset: 3 };
    await tenant
      .get(HISTORY)
      .query(query)
      .expect(200, { auditMessages: all.slice(3, 7), totalRecords: 9 });
    expect(await tenant.history({ offset: 7 })).toEqual(all.slice(7));
    expect(await tenant.history({ limit: 5, offset: 9 })).toEqual([]);
  });

  test.each([
    '',
    'startDate=2020-01-01',
    'endDate=2020-01-01',
    'startDate=05/01/2026&endDate=2026-01-05',
  ])('the dates "%s" are 400', (query) =>
    tenant.get(`${HISTORY}?${query}`).expect(400, /(start|end)Date/),
  );

  test('a range that ends before it starts is empty', async () => {
    expect(await tenant.history({ startDate: '2999-01-01', endDate: '2000-01-01' })).toEqual([]);
  });

  test('both dates are inclusive, to the millisecond', async () => {
    for (const { auditDate } of all) {
      const expected = all.filter((message) => message.auditDate === auditDate);
      expect(await tenant.history({ startDate: auditDate, endDate: auditDate })).toEqual(expected);
    }
    expect(await tenant.history({ endDate: iso(Date.parse(all[0].auditDate) - 1) })).toEqual([]);
    expect(await tenant.history({ startDate: iso(Date.parse(all[8].auditDate) + 1) })).toEqual([]);
  });

  test('a date without a time covers its whole day, and one without a zone is UTC', async () => {
    const [first, last] = [all[0], all[8]].map(({ auditDate }) => Date.parse(auditDate));
    const day = (time: number) => iso(time).slice(0, 10);
    expect(await tenant.history({ startDate: day(first), endDate: day(last) })).toEqual(all);
    expect(await tenant.history({ endDate: day(first - DAY) })).toEqual([]);
    expect(await tenant.history({ startDate: day(last + DAY) })).toEqual([]);

    const startDate = iso(first).slice(0, 19);
    const endDate = iso(last + 2 * 3_600_000).replace('Z', '+02:00');
    expect(await tenant.history({ startDate, endDate })).toEqual(all);
  });

  test('the payload route gives the payload itself, to its own tenant only', async () => {
    const route = (id: string) => `/pubsub/audit-messages/${id}/payload`;
    await tenant.get(route(loan)).expect(200, { eventId: loan, content: 'loan' });
    await tenant.get(route(fine)).expect(200, /"fine"/);
    await tenant.get(route(randomUUID())).expect(404);
    const other = service.tenant();
    await other.get(route(loan)).expect(404);
    expect(await other.history()).toEqual([]);
  });
});
