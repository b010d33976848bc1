import { bodyOf, eventually, startPostrider } from '../support';

test('a tenant that is created while a payload schema is being set gets the schema', async () => {
  const service = await startPostrider();
  const [admin, newcomer] = [service.tenant(), service.tenant()];
  const descriptor = { eventType: 'LOAN', eventTTL: 1 };
  await admin.post('/pubsub/event-types').send(descriptor).expect(201);
  const waitingForLocks = async () => {
    const { rowCount } = await service.database.query(
      "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'",
    );
    return rowCount;
  };

  // Stops the PUT after it has raised the revisions, and lets a declaration pass.
  const holder = await service.database.connect();
  await holder.query('begin; select from postrider.event_types for no key update');
  const setting = bodyOf(
    admin.put('/pubsub/event-types/LOAN/schema').send({ required: ['loanId'] }),
    204,
  );
  await eventually(async () => expect(await waitingForLocks()).toBe(1));

  let declared = false;
  const declaration = { moduleId: 'mod-a', eventDescriptors: [descriptor] };
  const declaring = bodyOf(
    newcomer.post('/pubsub/event-types/declare/publisher').send(declaration),
    201,
  ).then(() => (declared = true));
  await eventually(async () => expect(declared || (await waitingForLocks()) === 2).toBe(true));
  await holder.query('commit');
  await Promise.all([setting, declaring]);

  const event = newcomer.event('LOAN', {}, { publishedBy: 'mod-a' });
  await newcomer
    .post('/pubsub/publish')
    .send(event)
    .expect(422, /loanId/);
});
