/** Finds the acknowledged events in the quarantine, among any number of other programs' records. */
export const up = `
create index quarantined_events on quarantine (pk) where substring(value for 10) = 'postrider/'::bytea;
`;
