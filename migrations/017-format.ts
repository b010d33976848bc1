/** How a subscription's requests describe an event. */
export const up = `
alter table subscriptions add format text not null default 'plain';
`;
