const CIRCULATION = ['loan-related-fee-fine-closed', 'fee-fine-balance-changed'];

const PATRON_BLOCKS = [
  'fee-fine-balance-changed',
  'item-checked-out',
  'item-checked-in',
  'item-declared-lost',
  'item-aged-to-lost',
  'item-claimed-returned',
  'loan-due-date-changed',
  'loan-closed',
];

/** What the callbacks of FOLIO's own modules require of the system user. */
export const SYSTEM_USER_PERMISSIONS = [
  'pubsub.events.post',
  'audit.pub-sub-handlers.log-record-event.post',
  'remote-storage.pub-sub-handlers.log-record-event.post',
  ...CIRCULATION.map((handler) => `circulation.handlers.${handler}.post`),
  ...PATRON_BLOCKS.map((handler) => `patron-blocks.handlers.${handler}.post`),
];

/** What Okapi adds to the token of an enable call, so that we can set that user up. */
export const ENABLE_PERMISSIONS = [
  'users.collection.get',
  'users.item.post',
  'users.item.put',
  'login.item.post',
  'perms.users.get',
  'perms.users.item.post',
  'perms.users.item.put',
  'perms.users.assign.immutable',
];
