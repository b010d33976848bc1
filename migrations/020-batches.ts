/** Batch push. */
export const up = `
-- Null unless the subscription takes batches.
alter table subscriptions add batch json;

-- Set once the delivery has failed in a batch: the most events that it may go with, itself included.
alter table deliveries add batch_limit smallint;
`;
