/** How a subscription's requests describe an event, and the topic of one that writes to Kafka. */
export const up = `
alter table subscriptions add format text not null default 'plain';

alter table subscriptions add topic text,
  drop constraint subscriptions_mode_check,
  add constraint subscriptions_mode_check check (mode in ('push', 'pull', 'kafka'));
`;
